import pytest

from metarail.core.errors import InputError
from metarail.core.text_files import MOST_BYTES, read_text, read_toml

WESTERN = ["Zürich", "Estação", "Größe", "Châtelet – Les Halles", "Gradient (‰)", "Écully", "m/s²"]
CHINESE = [
    "车站A1,175",
    "A线",
    "起点里程,坡度（‰）",
    "宋家庄",
    "里程,坡度,半径",
    "北京南",
    "Gradient (‰)",
]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((text, "cp1252") for text in WESTERN),
        *((text, "gbk") for text in CHINESE),
        *((text, "cp949") for text in ("서울역,시청", "강남,잠실", "Gradient (‰)")),
        *(("é 车站", each) for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
    ],
)
def test_short_texts_in_each_encoding(tmp_path, text, encoding):
    path = tmp_path / "file"
    path.write_bytes(f"name\r\n{text}\r\n".encode(encoding))
    assert read_text(path) == f"name\n{text}\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a = 1\nb = \n", "line 2: not valid TOML"),
        (b"a = [1,\n2,\n", "line 2: not valid TOML"),
        (b'a = 1\nline = "C:\\Users\\line.xlsx"', "line 2: .* forward slashes"),
        ("a = “x”".encode(), "straight quotes"),
        (b"a = 1,5", "decimal point"),
        (b"a = True", "lower case"),
        (b"a = yizhuang", "needs quotes"),
        (b"a = " + b"[" * 5000, "too deeply nested"),
        ("# Zürich, Genève, Châtelet, Besançon, Malmö\n# ".encode() + b"\xeb", "line 2: not text"),
        (b"a = 1\n# padded\0\n", "line 2: not text"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_errors_name_the_file_and_the_cause(tmp_path, content, cause):
    (tmp_path / "my.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"my.toml.*{cause}"):
        read_toml(tmp_path / "my.toml")


def test_missing_files_folders_and_huge_files(tmp_path):
    (tmp_path / "line.toml").write_bytes(b" " * (MOST_BYTES + 1))
    for name, cause in [
        ("lime.toml", "Did you mean 'line.toml'"),
        (".", "is a folder"),
        ("line.toml", "larger than the limit of 10 MB"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
