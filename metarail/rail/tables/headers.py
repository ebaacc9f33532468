"""What a column's header means, in English or Chinese."""

import re
from collections.abc import Mapping
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from metarail.rail import unit_names
from metarail.rail.unit_names import plain


class Role(StrEnum):
    NAME = "name"
    CHAINAGE = "chainage"
    START = "start"
    END = "end"
    LENGTH = "length"
    GRADIENT = "gradient"
    LIMIT = "limit"
    RADIUS = "radius"

    @property
    def units(self) -> Mapping[str, float]:
        special = {Role.NAME: {}, Role.GRADIENT: unit_names.GRADIENT, Role.LIMIT: unit_names.SPEED}
        return special.get(self, unit_names.LENGTH)


class Header(NamedTuple):
    """`unit` is as written, and may be one that is not known."""

    role: Role
    unit: str = ""


_STOP = "(stations?|stops?|platform|车站|站点|站台|站)"
_PLACE = (
    "(chainage|ch|position|pos|location|(cumulative)?distance|km|kilomet(re|er)(post|point|age)"
    "|kmpost|point|公里标|里程标?|位置|桩号)"
)
_OF = "(curve|gradient|grade|slope|limit|section|曲线|坡道|坡段|坡度|限速|区段|区间)?"
_START = "(start|starts|starting|from|begin|beginning|起始点?|起点|开始|始点|起)"
_END = "(end|ends|ending|to|until|finish|终止点?|终点|结束|止点|止|终)"
_WORDS = {
    Role.NAME: f"{_STOP}(names?|名称|名)?|names?|名称|nameof{_STOP}",
    Role.CHAINAGE: f"{_STOP}?(centre|center|中心)?{_PLACE}",
    Role.START: f"{_OF}({_START}{_PLACE}?|{_PLACE}{_START})",
    Role.END: f"{_OF}({_END}{_PLACE}?|{_PLACE}{_END})",
    Role.LENGTH: f"{_OF}(length|长度|长)|坡长",
    Role.GRADIENT: "(track)?(gradients?|grades?|slopes?|incline)|(线路)?(坡度|纵坡|坡率)值?",
    Role.LIMIT: "(max|maximum|line|permitted|permissible)?(speeds?|velocity)(limits?|restriction)?"
    "|limits?|vmax|(线路|最高|曲线)?(限速值?|速度)|限制速度|速度限制|允许速度",
    Role.RADIUS: "(curve)?(radius|radii)(ofcurvature|ofcurve)?|r|(曲线|曲率)?半径",
}
# Where the header is nothing but a unit, the unit tells what the column holds.
_BY_UNIT_ALONE = {Role.GRADIENT: "‰|permil+e?|ratio", Role.LIMIT: "km/?h|mph", Role.CHAINAGE: "km"}
_TITLES = {
    "stations": "station|stop|车站|站点",
    "gradients": "gradient|grade|slope|坡",
    "limits": "limit|speed|限速",
    "curves": "curv|radi|曲线",
}
_LONGEST_HEADER = 80
_LONGEST_UNIT = 7


@lru_cache(maxsize=1024)
def header(text: str) -> Header | None:
    if len(text) > _LONGEST_HEADER or text[:1].isdigit():
        return None
    words, *remarks = re.split(r"[(\[【]", plain(text).rstrip(":*"))
    found = _bare_header(words)
    if found is None or found.role is Role.NAME:
        return found
    parts = [part for remark in remarks for part in re.split(r"[)\]】,;:]", remark) if part]
    for part in parts:
        for unit in (part, part.removeprefix("in")):
            if unit_names.find(unit, found.role.units):
                return Header(found.role, unit)
    # A short remark is a unit, even one that is not known; a long one is a comment.
    if parts and len(parts[0]) <= _LONGEST_UNIT:
        return Header(found.role, parts[0])
    return found


def _bare_header(text: str) -> Header | None:
    joined = text.replace("_", "")
    for role, units in _BY_UNIT_ALONE.items():
        if re.fullmatch(units, joined):
            return Header(role, joined)
    for role, words in _WORDS.items():
        for unit in (*role.units, ""):
            if not joined.endswith(unit):
                continue
            key = re.sub(r"\W", "", joined.removesuffix(unit))
            if re.fullmatch(f"({words})(in)?" if unit else words, key):
                return Header(role, unit or ("km" if key.startswith("km") else ""))
    return None


def kind_by_title(title: str) -> str | None:
    """The table that the name of a sheet or a file promises."""
    return next((kind for kind, words in _TITLES.items() if re.search(words, plain(title))), None)
