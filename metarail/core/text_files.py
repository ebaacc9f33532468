"""The one place that opens and decodes users' files."""

import codecs
import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from metarail.core.errors import InputError, InputWarning, Notes, suggestion

MOST_BYTES = 10_000_000

# UTF-32's marks come first, because one of them starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = {"gb18030": "GBK", "cp949": "Korean (CP949)", "cp1252": "Windows-1252"}
# Korean and Chinese use the same byte pairs. Korean names keep to a few hundred of the 2,350
# syllables, which Chinese text hits only by chance.
_COMMON_HANGUL = frozenset(
    "가각간갈감갑강개거건검게경계고곡골공과관광교구국군굴궁권귀그근금기길김까나낙난남내너노녹논농누능늘"
    "니다단달담답당대더덕도독돌동두둔드들디라락란람랑래량러레려력련령례로록론롱료룡루류륜르름릉리린림립마"
    "막만말망매머면명모목몽묘무묵문물미민바박반발방배백버번벌범법벽변별병보복본봉부북분불비빛사산삼상새샘"
    "생서석선설섬성세센소속손솔송수숙순술숭스습승시식신실심십쌍아악안암압앙앞애야약양어언엄업에여역연열염"
    "영예오옥온올옹와완왕외요용우운울움원월위유육율은을음읍응의이익인일임입자작잠장재저적전점정제조족종좌"
    "주죽준중즈증지직진차창천철첨청체초촌총최추춘출충치칠캠코크탄탑태터테토통트티파판팔퍼평포표풍프하학한"
    "함합항해행향허현협형혜호홍화황회효후휘흑흥희"
)
_SAMPLE_BYTES = 100_000


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file is needed.")
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise missing_file(path) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB.")
    return data


def expanded(path: str | os.PathLike[str]) -> Path:
    """A path with "~" as the home folder. A name such as "~draft.toml" stays as it is.

    Args:
        path: A path as a user typed it.

    >>> metarail.expanded("~/lines").is_absolute(), metarail.expanded("~draft.toml").name
    (True, '~draft.toml')
    """
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on such a name)


def look_up(typed: str, folder: Path) -> tuple[Path, bool]:
    """Where a path typed in a config points, and whether anything is there."""
    # A config written on Windows should run elsewhere too.
    for spelling in (typed, typed.replace("\\", "/")):
        path = folder / expanded(spelling)
        if os.path.exists(path):  # noqa: PTH110 (Path's raises on a name that is too long)
            return path, True
    return path, False


def missing_file(path: Path) -> InputError:
    try:
        hint = suggestion(path.name, (each.name for each in path.parent.iterdir()))
    except OSError:
        hint = ""
    return InputError(f"There is no file {path}." + (f" {hint}" if hint.endswith("?") else ""))


def with_endings(path: Path) -> list[Path]:
    """The files with this name and an ending after it. Windows hides endings such as .txt."""
    try:
        return sorted(x for x in path.parent.iterdir() if x.name.startswith(f"{path.name}."))
    except OSError:
        return []


def read_text(path: Path, encoding: str | None = None, notes: Notes | None = None) -> str:
    """The text of a user's file of up to 10 MB, with plain line ends.

    Args:
        path: A file in UTF-8, UTF-16, GBK, CP949 or Windows-1252, which is detected.
        encoding: Another encoding. A byte-order mark overrides it.
        notes: These get a warning if the file is not Unicode, since its encoding is then a guess.

    >>> from pathlib import Path
    >>> _ = Path("stops.txt").write_bytes("Zürich".encode("utf-16"))
    >>> metarail.read_text(Path("stops.txt"))
    'Zürich'
    """
    _check_encoding(encoding)
    data = _read_bytes(path)
    has_mark = data.startswith(tuple(mark for mark, _ in _MARKS))
    used = encoding if encoding and not has_mark else _encoding(data)
    try:
        text = data.decode(used)
        fault = data.find(b"\0") if "\0" in text else None
    except UnicodeDecodeError as error:
        fault = error.start
    if fault is not None:
        line = data.count(b"\n", 0, fault) + 1
        raise InputError(
            f"{path}, line {line}: not text in {encoding or 'UTF-8, UTF-16, GBK or Windows-1252'}. "
            "Save the file as UTF-8."
        )
    if notes and not encoding and used in _CODE_PAGES:
        notes.assume(
            f"{path.name} is not Unicode, and was read as {_CODE_PAGES[used]}. If names look "
            "wrong, save it as UTF-8.",
            warn=True,
        )
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _check_encoding(name: str | None) -> None:
    try:
        b"a".decode(name or "utf-8", "ignore")
    except (LookupError, ValueError):
        raise InputError(
            f"There is no encoding {name!r}. Common ones are utf-8, gbk, big5, cp949, shift_jis, "
            "cp1250, cp1251 and cp1252."
        ) from None


def _encoding(data: bytes) -> str:
    """The most likely encoding. The thresholds here and in `_is_korean` are choices."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if 8 * data.count(0) > len(data):  # UTF-16 has a zero byte in each ASCII character
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    if _decodes(data, "utf-8"):
        return "utf-8"
    # Detectors are unreliable on a few short names. Western text has accents one or two at a
    # time inside words, where Chinese has runs of byte pairs, nearly all of them in GB 2312.
    sample = data[max(0, _first_high_byte(data) - 1) :][:_SAMPLE_BYTES]
    rest = re.sub(rb"(?<=[A-Za-z])[\xc0-\xff]{2}(?=[A-Za-z])", b"", sample)
    # Damaged UTF-8 would pass for either code page, with every other accent garbled.
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", as_utf8)) > 3 * as_utf8.count("\ufffd") + 1:
        return "utf-8"
    if _is_korean(data):
        return "cp949"
    runs = re.findall(rb"[\x80-\xff]+", rest)
    paired = sum(len(run) for run in runs if _decodes(run, "gb2312"))
    if 2 * paired > sum(map(len, runs)) and _decodes(data, "gb18030"):
        return "gb18030"
    is_another_script = re.search(rb"[\xc0-\xff]{4}", sample)
    return "utf-8" if is_another_script else "cp1252"


def _is_korean(data: bytes) -> bool:
    if not _decodes(data, "euc-kr"):
        return False
    letters = set(filter(str.isalpha, re.sub(r"[\x00-\x7f]", "", data.decode("euc-kr"))))
    if b"(\xa2\xb6)" in data:  # (‰) in Korean, and a numbering sign in GBK
        return True
    return len(letters) >= 3 and len(letters & _COMMON_HANGUL) >= 0.75 * len(letters)


def _first_high_byte(data: bytes) -> int:
    return len(data) - len(data.lstrip(bytes(range(128))))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, notes=(notes := Notes()))
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _toml_error(path, text, str(error)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} holds a value that is too long or too deeply nested.") from None
    if notes.warnings and not str(table).isascii():  # comments do no harm
        warnings.warn(notes.warnings[0], InputWarning, stacklevel=1)
    return table


def _toml_error(path: Path, text: str, message: str) -> InputError:
    cause, _, where = message.rpartition(" (at ")
    lines = text.rstrip("\n").split("\n")
    found = re.match(r"line (\d+)", where)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    cause = cause[:1].lower() + cause[1:]
    return InputError(f"{path}, line {number}: not valid TOML ({cause}).{_hint(lines[number - 1])}")


def _hint(line: str) -> str:
    if line.lstrip().startswith("```"):
        return " Remove the lines that start with ```."
    if re.search(r'"[^"]*\\', line):
        return " Write a Windows path with forward slashes, or in single quotes: 'data\\line.xlsx'."
    if re.search("[“”‘’]", line):
        return ' Use straight quotes (") in place of curly ones.'
    if re.search("[\xa0\u3000，＝]", line):
        return " The line holds a non-breaking space or a full-width character; retype it."
    if re.match(r"[^=\"'#]*[^\x00-\x7f]", line):
        return ' A key with non-English letters needs quotes, as in [tune.ranges."粒子群"].'
    if re.search(r"=\s*-?\d+,\d", line):
        return " Write numbers with a decimal point and no thousands separator."
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return " Write true and false in lower case."
    bare = re.sub(r"\"[^\"]*\"|'[^']*'|#.*|\b(true|false)\b", "0", line)
    if re.search(r"=\s*\[?\s*[^\W\d]|,\s*[^\W\d][^=,]*[,\]]", bare):
        return " Text needs quotes around it."
    return ""
