"""Which format a file has, judged by its first bytes."""

from __future__ import annotations

import io
import zipfile
import zlib
from dataclasses import replace
from pathlib import PurePosixPath

from lcsyntax.errors import InputError, Place, listing
from lcsyntax.support import limits
from lcsyntax.support.textfile import Contents

_ZIP = b"PK\x03\x04"
_SIGNATURES = {
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"<stata_dta>": "Stata",
    b"HEADER RECORD*******LIB": "SAS transport",
    bytes(12) + b"\xc2\xea\x81\x60\xb3\x14\x11\xcf": "SAS",
    _ZIP: "Excel",
}
_AS_CSV = "save it as .xlsx or CSV"
_UNPACK = "unpack it first; lcfit reads gzip and zip"
# What lcfit does not read, and how to convert it.
_FOREIGN = {
    (b"\xd0\xcf\x11\xe0",): ("an old Excel file, or an encrypted one", _AS_CSV),
    (b"X\n\x00\x00\x00", b"B\n\x02\x00\x00", b"B\n\x03\x00\x00"): (
        "an R object (.rds)",
        "in R: write.csv(readRDS('FILE'), 'data.csv', row.names = FALSE)",
    ),
    (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"): (
        "an R workspace (.RData)",
        "in R: write.csv(get(load('FILE')), 'data.csv', row.names = FALSE)",
    ),
    (b"ARROW1\x00", b"FEA1\x00"): ("an Arrow or Feather file", "save it as Parquet"),
    (b"\x89HDF",): ("an HDF5 file", "export the table as CSV or Parquet"),
    (b"MATLAB 5", b"MATLAB 7"): ("a MATLAB file", "in MATLAB: writetable(T, 'data.csv')"),
    (b"SQLite format 3\x00",): ("an SQLite database", "export the table as CSV"),
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a Python pickle",
        "pass the data frame to lcsyntax.fit, or save it with to_parquet",
    ),
    (b"**COMPRESSED** ",): ("a SAS CPORT file", "restore it with PROC CIMPORT first"),
    (b"%PDF-",): ("a PDF document", "give the data as CSV"),
    (b'[{"', b"[\n  {", b"[\n    {", b'{"', b'{\n "', b'{\n  "'): (
        "a JSON file",
        "convert it, as with pandas.read_json('FILE').to_csv('data.csv', index=False)",
    ),
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): ("a bzip2 file", _UNPACK),
    (b"\xfd7zXZ\x00",): ("an xz file", _UNPACK),
    (b"\x28\xb5\x2f\xfd",): ("a Zstandard file", _UNPACK),
    (b"7z\xbc\xaf",): ("a 7-Zip archive", _UNPACK),
    (b"Rar!\x1a",): ("a RAR archive", _UNPACK),
}


def binary_format(contents: Contents) -> str | None:
    """None for text. A format that lcfit does not read is refused by name."""
    head, place = contents.data[:1000], Place(contents.name)
    for signatures, (name, hint) in _FOREIGN.items():
        if head.startswith(signatures):
            raise InputError(f"this is {name}", place, hint.replace("FILE", contents.name))
    if head[257:262] == b"ustar" and 0 in head:
        raise InputError("this is a tar archive", place, _UNPACK)
    if contents.name.lower().endswith(".dta") and 0 in head[:12]:
        return "Stata"
    if head.startswith(b"PAR1") and 0 in head:  # PAR1 could name a column
        return "Parquet"
    if b"SPSSPORT" in head.replace(b"\r", b"").replace(b"\n", b"")[440:480]:
        return "SPSS portable"
    return next((kind for start, kind in _SIGNATURES.items() if head.startswith(start)), None)


def unzipped(contents: Contents) -> Contents:
    """The one file in a zip archive. A workbook, or anything else, comes back as it is."""
    if not contents.data.startswith(_ZIP):
        return contents
    place = Place(contents.name)
    try:
        archive = zipfile.ZipFile(io.BytesIO(contents.data))
        members = [member for member in archive.infolist() if _is_content(member)]
        names = [member.filename for member in members]
        if sum(member.file_size for member in members) > limits.DATA_FILE_BYTES:
            message = f"the file expands past the limit of {limits.DATA_FILE_BYTES:,} bytes"
            raise InputError(message, place)
        if "xl/workbook.bin" in names:
            raise InputError("this is a binary Excel workbook (.xlsb)", place, _AS_CSV)
        if {"mimetype", "content.xml"} <= set(names):
            raise InputError("this is an OpenDocument file", place, _AS_CSV)
        if any(name.startswith("xl/") for name in names):
            return contents
        if len(members) != 1:
            message = f"this zip archive holds {len(members)} files, not one: {listing(names)}"
            raise InputError(message, place, "unpack it first")
        data = archive.read(members[0])
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise InputError(f"cannot read this zip archive or Excel file: {error}", place) from None
    return replace(contents, name=f"{contents.name}/{names[0]}", data=data)


def _is_content(member: zipfile.ZipInfo) -> bool:
    """Whether a member of an archive is a file, and not one that macOS adds."""
    path = PurePosixPath(member.filename)
    return not (member.is_dir() or "__MACOSX" in path.parts or path.name == ".DS_Store")
