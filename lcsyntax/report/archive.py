"""Office files, which are zip archives."""

from __future__ import annotations

import io
import re
import zipfile

NO_DATE = (2000, 1, 1, 0, 0, 0)


def without_dates(saved: io.BytesIO) -> bytes:
    """The file with fixed dates, so that equal reports are equal files."""
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name == "docProps/core.xml":
                content = re.sub(rb"\d{4}-\d\d-\d\dT[\d:.]+Z", b"2000-01-01T00:00:00Z", content)
            target.writestr(zipfile.ZipInfo(name, NO_DATE), content, zipfile.ZIP_DEFLATED)
    return result.getvalue()
