"""A model file and its data in the working folder, for the tests of faults."""

from pathlib import Path

from support import exact_model

FIT = ("m.lgs", "--data", "d.csv")
ENDLESS = "montecarlo replicates=1000000 L2;"


def write_model(options="", classes="2", infile=""):
    first_line = f"infile '{infile}'\n" if infile else ""
    Path("m.lgs").write_text(first_line + exact_model(classes, options), encoding="utf-8")


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
