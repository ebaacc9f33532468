"""What a header or a note says, in English or Chinese. No word of a header is ignored."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from metarail_tables.columns import (
    LENGTHS,
    ONE_IN_SPELLINGS,
    SEGMENT,
    Role,
    Slope,
    plain,
    track_kinds,
)

_SIMPLIFIED = str.maketrans(
    "車點終線徑長區間離計稱標樁號許運負為註備時編類設緩斷鏈",
    "车点终线径长区间离计称标桩号许运负为注备时编类设缓断链",
)
_NO_TRACK = r"(?! ?(line|track|direction|road|main|to\b|行))"
_UP = (
    r"up ?hill|up ?grades?|upwards?|ascen(?:ding|ts?)"
    r"|ris(?:es?|ing)|climb(?:s|ing)?|上坡|升坡|上升"
)
_DOWN = (
    r"down ?hill|down ?grades?|downwards?|descen(?:ding|ts?)|declin(?:es?|ing)"
    r"|fall(?:s|ing)?|下坡|降坡|下降"
)
_SLOPE = (
    rf"(?<![a-z])(?:(?P<up>{_UP}|(?:up|上){_NO_TRACK})|{_DOWN}|(?:down|下){_NO_TRACK})(?![a-z])"
)
_SIGN = (
    r"(?:(?P<plus>(?<![a-z])(?:positive|pos|plus)(?![a-z])|\+(?:ve)?|正[值数号]?|> ?0)"
    r"|(?<![a-z])(?:negative|neg|minus)(?![a-z])|-(?:ve)?|负[值数号]?|< ?0)"
)
_LINK = (
    r"(?:[ =:\"“”']|(?:is|are|an?|as|for|means?|denotes?|indicates?|shown|values?|numbers?|signs?"
    r"|gradients?|grades?|slopes?)\b|表示|代表|[为取是记时])*"
)
_STATEMENTS = [re.compile(_SLOPE + _LINK + _SIGN), re.compile(_SIGN + _LINK + _SLOPE)]

RISE_WORD = re.compile(rf"({_UP}|up|incline)( grad\w*|[段道])?|[ru上升+↑↗▲/]|\+?1")
FALL_WORD = re.compile(rf"({_DOWN}|down|dn)( grad\w*|[段道])?|[fd下降↓↘▼\\-]|-1")
WITH_CHAINAGE = (
    r"(towards?|with|in the direction of) (rising|increasing) (chainage|km)"
    r"|[沿按]?里程增[大加]的?方向"
)
MENTIONS_SLOPE = re.compile(rf"(?<![a-z])({_UP}|{_DOWN}|plus|minus)(?![a-z])")
MENTIONS_FALL = re.compile(rf"(?<![a-z])({_DOWN}|down{_NO_TRACK})(?![a-z])|[↓↘▼]")
# Rows marked so may hold for other trains, or for the other direction.
SELECTS_ROWS = re.compile(
    r"(up|down|dn|left|right) ?(line|track|direction|only)|up|down|dn|[nsew]b"
    r"|(north|south|east|west|in|out) ?bound"
    r"|forwards?|reverse|backwards?|freight|goods|passenger|temporary|tsr|withdrawn"
    r"|cancell?ed|lifted|deleted|obsolete|proposed|planned|siding|[上下]行线?|[左右]线|[正反]向"
    r"|[内外]环|[客货][车运]|临时(限速)?|已?(取消|作废|删除)|规划|侧[线向]"
)
HEIGHT = re.compile(r"elev|altitude|height|\blevel|高程|标高|海拔")
HARMLESS_COLUMN = re.compile(
    rf"{HEIGHT.pattern}|\b(id|no|nr|num|number|index|seq|sequence|order|code|lat|latitude|lon|lng"
    r"|longitude|[xyz]|cant|superelevation|dwell|time|date|year|angle|transition|spiral|tangent"
    r"|vertical|platforms?|passengers|average speed|rise)\b|^#$"
    r"|序号|编号|代码|经度|纬度|坐标|超高|时间|时分"
    r"|日期|[偏转]角|缓和|切线|竖曲线|站台|客流|高差|(平均|旅行)速度"
)
BEARS_ON_ENERGY = re.compile(
    r"direction|\bsign\b|\bup|down|rise|fall|\bunit|tunnel|neutral|transition|speed|limit|grad"
    r"|slope|factor|scale|方向|坡|行别|单位|隧道|分相|缓和|速|断链|系数"
)
_STOP = "(stations?|stops?|platform|车站|站点|站台|站)"
_NAME = "(names?|名称|名)"
_VAGUE = "(distance|dist|location|位置|距离)"
_SUMMED = "(cumulative|cumul|cum|accumulated|total|running|累计|累积|总)"
_PLACE = (
    f"(chainage|ch|position|pos|mileage|milepost|{_VAGUE}|km|kilomet(re|er)(post|point|age)|kmpost"
    f"|{_SUMMED}({_VAGUE}|km|length|chainage|里程|长度|公里)?|{_VAGUE}{_SUMMED}|point|公里标|里程标?|桩号"
    f"|({_VAGUE}|km|chainage)(from|along)(the)?(start|origin|line|terminus|first{_STOP})|距起点(距离)?)"
)
_OF = "(curve|gradient|grade|slope|limit|section|segment|block|曲线|坡道|坡段|坡度|限速|区段|区间)?"
_START = "(start|starts|starting|from|begin|beginning|起始点?|起点|开始|始点|起)"
_END = "(end|ends|ending|to|upto|until|finish|终止点?|终点|结束|止点|止|终|讫点?)"
_CENTRE = "(centre|center|mid|middle|midpoint|中心|中点|曲中)"
_SEPARATION = f"({_VAGUE}|km|spacing|length)"
_WORDS = {
    Role.STOP: f"{_STOP}?{_NAME}(en|zh|cn|english|chinese)?|{_STOP}|nameof{_STOP}|[中英]文站?名称?",
    Role.CHAINAGE: f"{_STOP}?{_PLACE}|{_STOP}{_CENTRE}{_PLACE}?|变坡点{_PLACE}",
    Role.FROM_STOP: f"({_START}|origin|departure|出发|始发){_STOP}{_NAME}?|origin",
    Role.TO_STOP: f"({_END}|destination|arrival|next|到达|终到|下一){_STOP}{_NAME}?|destination",
    Role.START: f"{_OF}({_START}{_PLACE}?|{_PLACE}{_START})|{_START}of{_OF}",
    Role.END: f"{_OF}({_END}{_PLACE}?|{_PLACE}{_END})|{_END}of{_OF}",
    Role.CENTRE: f"{_OF}({_CENTRE}{_PLACE}?|{_PLACE}{_CENTRE})|{_CENTRE}of{_OF}",
    Role.FROM_PREVIOUS: f"{_SEPARATION}?(from|to|since)(the)?(previous|prev|last){_STOP}?"
    "|[距与至](上一?|前一?)站(距离|间距)?",
    Role.TO_NEXT: f"{_SEPARATION}?to(the)?next{_STOP}?|[距与至到]下一?站(距离|间距)?",
    Role.LENGTH: f"{_OF}(length|len|长度|全?长)|lengthof{_OF}|坡长|{_STOP}?spacing|站?间距离?|站距"
    f"|(inter{_STOP}|section|segment|区间){_VAGUE}|{_VAGUE}between{_STOP}?|(区间|站间)里程",
    Role.GRADIENT: "(track|block|section|segment)?(gradients?|grades?|slopes?|incline)"
    "|(线路)?(坡度|纵坡|坡率)值?",
    Role.LIMIT: "(max|maximum|line|permitted|permissible)?(speeds?|velocity)(limits?|restriction)?"
    "|limits?|vmax|(线路|最高|曲线|区间)?(限速值?|速度)|限制速度|速度限制|允许速度",
    Role.RADIUS: "(curve)?(radius|radii)(ofcurvature|ofcurve)?|r|(曲线|曲率)?半径r?",
}
_PATTERNS = {role: re.compile(words) for role, words in _WORDS.items()}
# Where the header is nothing but a unit, the unit tells what the column holds.
_BY_UNIT_ALONE = {Role.GRADIENT: "‰|permil+e?|ratio", Role.LIMIT: "km/?h|mph", Role.CHAINAGE: "km"}
_HARMLESS = re.compile(
    r"\b(design(ed)?|measured|survey(ed)?|as built|approx(imate)?|rounded|signed|(in )?(19|20)\d\d"
    rf"|{WITH_CHAINAGE}|units?(?= ?:)"
    r"|0 ?(=|for|is|means|if) ?(straight|tangent|level))\b|设计|实测|单位|0(表示|为|=)直线|直线为0"
)
_LEFT_OR_RIGHT = re.compile(r"(left|right|positive|negative|is|[左右正负为偏转+=/ -])+")
_HINTS_OF_ROLE = {
    Role.LIMIT: r"speed|limit|velocit|restrict|km/?h|mph|\b[tp]sr\b|\bv ?max|速",
    Role.GRADIENT: r"grad|slope|inclin|‰|per ?mil|坡度|纵坡|坡率|[上下]坡",
    Role.RADIUS: r"radi[ui]|curvature|半径|曲率",
    Role.LENGTH: r"length|spacing|长|间距",
    Role.START: r"\b(start|from|begin)|起|始",
    Role.END: r"\b(end|to|until)\b|终|止",
    Role.CHAINAGE: r"chainage|position|\bdist|\bkm\b|mile|cumul|\b[kp][pmk]\b"
    r"|里程|公里|桩号|距离|位置",
}
_TITLES = {
    "stations": "station|stop|车站|站点",
    "gradients": "gradient|grade|slope|坡",
    "limits": "limit|speed|限速",
    "curves": "curv|radi|曲线",
}
_LONGEST_HEADER = 160


def spaced(text: str) -> str:
    """In lower case and simplified characters, with single spaces between the words."""
    text = unicodedata.normalize("NFKC", text).casefold().translate(_SIMPLIFIED)
    text = re.sub(r"(?<=[a-z])-(?=[a-z]{3})|_", " ", re.sub("[−–]", "-", text))
    return " ".join(text.split())


def stated_signs(text: str) -> tuple[set[Slope], str]:
    """What `spaced` text says that a positive gradient is, and the rest of the text."""
    slopes: set[Slope] = set()
    while found := [each for pattern in _STATEMENTS if (each := pattern.search(text))]:
        first = min(found, key=lambda each: each.start())
        slopes.add("uphill" if bool(first["up"]) == bool(first["plus"]) else "downhill")
        text = f"{text[: first.start()]},{text[first.end() :]}"
    return slopes, text


class ColumnHeading(NamedTuple):
    """`unread` is what was not understood. A vague "Distance" may be a position or a length."""

    role: Role
    unit: str = ""
    positive: Slope | None = None
    unread: str = ""
    is_vague: bool = False


def heading(text: str) -> ColumnHeading | None:
    return None if len(text) > _LONGEST_HEADER or text[:1] in "0123456789-" else _heading(text)


@lru_cache(maxsize=4096)
def _heading(text: str) -> ColumnHeading | None:
    slopes, rest = stated_signs(spaced(text))
    found = _parsed(rest) if len(slopes) == 1 else None
    if found and found.role is Role.GRADIENT:
        return found._replace(positive=slopes.pop())
    return _parsed(spaced(text))


def _parsed(text: str) -> ColumnHeading | None:
    pieces = re.split(r"[][(){}【】,;、。]|(?<!1):", _HARMLESS.sub(",", text))
    parts = [part for piece in pieces if (part := piece.strip(" *."))]
    for index in reversed(range(len(parts))):  # "Chainage (m) from": the unit may be anywhere
        others = "".join(parts[:index] + parts[index + 1 :])
        if (found := _without_remarks(others)) and (unit := _unit(parts[index], found.role)):
            return (
                found._replace(unit=unit)
                if found.unit in ("", unit)
                else found._replace(unread=unit)
            )
    if found := _without_remarks("".join(parts)):
        return found
    found = _without_remarks(parts[0]) if parts else None
    if found is None or not found.role.units:
        return found
    unread = []
    for part in parts[1:]:
        unit, again = _unit(part, found.role), _without_remarks(part)
        if unit and found.unit in ("", unit):
            found = found._replace(unit=unit)
        elif not (again and again[:2] == (found.role, "")) and not (
            found.role is Role.RADIUS and _LEFT_OR_RIGHT.fullmatch(part)
        ):
            unread.append(part)
    return found._replace(unread=", ".join(unread))


def _unit(text: str, role: Role) -> str:
    return role.find_unit(text) or role.find_unit(text.removeprefix("in "))


def _without_remarks(text: str) -> ColumnHeading | None:
    """A header with no remark, though it may end in its unit."""
    joined = plain(text)
    for role, units in _BY_UNIT_ALONE.items():
        if re.fullmatch(units, joined):
            return ColumnHeading(role, role.find_unit(joined))
    for role in _WORDS:
        ones = ONE_IN_SPELLINGS if role is Role.GRADIENT else ()
        for unit in (*role.units, *ones, ""):
            if not joined.endswith(unit):
                continue
            words = joined.removesuffix(unit)
            # Signs, digits and symbols say something, so only punctuation is dropped.
            key = re.sub(r"[#./'\"|&?\u200b\ufeff]|-(?=\w)", "", words)
            if _names(role, key) or (unit and _names(role, key.removesuffix("in"))):
                implied = "km" if re.match("km|.*(?<!from)km$", key) else ""
                is_vague = bool(re.fullmatch(f"{_STOP}?{_VAGUE}(in)?", key))
                return ColumnHeading(role, role.find_unit(unit) or implied, is_vague=is_vague)
    return None


def _names(role: Role, key: str) -> bool:
    """Whether `key` names the role, in one language or in both."""
    halves = re.sub(r"[^\x00-\x7f]", "", key), re.sub(r"[\x00-\x7f]", "", key)
    return bool(_PATTERNS[role].fullmatch(key)) or all(map(_PATTERNS[role].fullmatch, halves))


def likely_role(text: str) -> Role | None:
    """The role that a header suggests, even if it is not fully understood."""
    if found := heading(text):
        return found.role
    return next(
        (role for role, words in _HINTS_OF_ROLE.items() if re.search(words, spaced(text))), None
    )


def roles_in(texts: Iterable[object]) -> set[Role]:
    return {found.role for text in texts if isinstance(text, str) and (found := heading(text))}


def make_a_table(roles: set[Role]) -> bool:
    has_distance = not roles.isdisjoint((Role.CHAINAGE, Role.CENTRE, *LENGTHS))
    has_stops = Role.STOP in roles or roles >= set(SEGMENT) or roles >= {Role.START, Role.END}
    return bool(track_kinds(roles)) or (has_distance and has_stops)


def is_header(cells: Mapping[int, object]) -> bool:
    return make_a_table(roles_in(cells.values()))


def kind_by_title(title: str) -> str | None:
    """The kind of table that the name of a sheet or a file suggests."""
    return next((kind for kind, words in _TITLES.items() if re.search(words, spaced(title))), None)
