"""Words for slopes, signs and directions, in English and Chinese."""

import re
import unicodedata

from metarail.core.rail.tables.layout import Slope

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
FOR_ALL_ROWS = re.compile(r"both( ways| directions)?|all|any|双向|上下行|全部|")
BEARS_ON_ENERGY = re.compile(
    r"direction|\bsign\b|\bup|down|rise|fall|\bunit|tunnel|neutral|transition|speed|limit|grad"
    r"|slope|factor|scale|方向|坡|行别|单位|隧道|分相|缓和|速|断链|系数"
)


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
