import openpyxl
import pytest

import dpopt as dp


@pytest.fixture
def claims_of(tmp_path):
    """Reads text, bytes, or a workbook given as rows by sheet. All data here are synthetic."""

    def write_and_read(content, column=None, written_in="utf-8", **options):
        path = tmp_path / "claims.dat"
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode(written_in) if isinstance(content, str) else content)
        return dp.read_claims(path, column, **options)

    return write_and_read


@pytest.fixture
def read(claims_of):
    return lambda *arguments, **options: claims_of(*arguments, **options).sample.tolist()
