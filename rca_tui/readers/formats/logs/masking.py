"""Takes the data out of a message: numbers, ids, addresses, values, and what follows the name of a secret."""

import re
import unicodedata

DATA = "\x01"  # stands for what was taken out
_IN_WORD = r"A-Za-z_./+@%\-"
_NUMBER = re.compile(rf"(?<![{_IN_WORD}\d])[{_IN_WORD}]*+\d[{_IN_WORD}\d]*+")
# The package before a class is no id, even if it has a digit, as psycopg2 does.
_PACKAGE = re.compile(r"(?<![\w./-])(?:[a-z_][a-z_\d]*+\.)++(?=[A-Z][a-z])")
_SECRET = (
    r"pass(?:word|wd|phrase|code)|pwd|secrets?|token|credentials?|(?:api|access|private)[ _-]?key|signature"
)
_PERSON = r"user(?:name)?|login|e?mail|account|tenant|customer"
# A name that is followed by one of these is only part of a sentence.
_PROSE = (
    "and are at auth authentication by cache changed check created data deleted does error expired failed "
    "failure file for found from has id in info invalid is list logged login mismatch missing must "
    "not of on or "
    "refresh refreshed rejected request required reset revoked sent service store success "
    "successful to updated "
    "valid validation verification verified was with"
).replace(" ", "|")
_VALUE = r"""(?:"(?:[^"\\]|\\.)*+"?|'[^']*+'?|\S)++"""
_AFTER_NAME = re.compile(
    rf"""
    (?P<kept>(?i:
        (?:authorization|cookies?)["']?\s*(?::|=>?)(?P<to_the_end>)     # a scheme and its credentials
      | (?:{_SECRET}|\b(?:pass|key|auth|session|pin|otp|dsn))["']?
        \s*(?::|=>|>|\s(?:is|was)\s(?!(?:{_PROSE})\b))(?P<to_a_comma>)
      | \b(?:{_PERSON})\s*:
      | (?:{_SECRET}|\b(?:{_PERSON}|bearer|basic|identified\ by))\s(?!\s*(?:{_PROSE})\b|\s*[=:])
      | (?:{_SECRET})\s(?:for|of)(?:\s\S+){{1,3}}?\s(?:is|was|to)\s | (?-i:\bAUTH)\s
    ) | (?<![\w-])(?:-[pua](?=\w)(?P<with_next>) | --?[A-Za-z][\w-]*+\ (?!-)))  # the value of a flag
    \s*(?(to_the_end).*|{_VALUE}(?(with_next)(?:\ (?!-)\S+)?)(?(to_a_comma)(?:(?<![,;])\ +(?!\S+[:=])\S+)*+))
""",
    re.VERBOSE,
)
_WITH_SIGNS = re.compile(
    rf"""
    "(?:[^"\\]|\\.)*+"? | (?<!\w)'[^']*+'? | `[^`]*+`? | “[^”]*+”?       # quoted text
    | (?<=\w)\((?=\w+=).* | \{{(?=["'\w\x01-]+\s?[=:]).*                # an object that is printed whole
    | (?<==)>?\ ?(?:[(\[{{][^)\]}}]*+\S*|{_VALUE})                        # the value of key=value
    | (?<!\S)\S*?(?:://|(?<=[\w\x01])@(?=[\w\x01]))\S*                   # URLs and mail addresses
    | (?<!\w)[/~][\w.-]+/\S*                                             # paths
    | (?<![\w.-])(?:(?:[a-z-]++\.){{2,}}[a-z]++(?![\w.])
        |[\w-]++\.(?:com|net|org|io|local|internal|lan)\b(?!\.))
    | (?<!\w)[a-fA-F\x01]{{1,4}}(?:::?[a-fA-F\x01]{{1,4}}){{2,}}(?!\w)     # IPv6 and MAC addresses
    | \x01::[a-fA-F\x01]{{1,4}}(?!\w)
""",
    re.VERBOSE,
)
# Ids with no digit, and the words of a date.
_WHOLE_WORDS = re.compile(
    r"""
    \b(?:[a-f]{8,}|[a-z]{28,}|(?=(?:[a-z]{0,3}[A-Z]){5})(?=\w*[a-z])\w{12,}+(?<!Exception)(?<!Error)
    |Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec|AM|PM|UTC|GMT)\b
""",
    re.VERBOSE,
)
# Quick tests of whether a rule can apply at all.
_MAY_NAME_SECRET = re.compile(
    "pass|pwd|secret|token|cred|key|sign|auth|cookie|session|pin|otp|dsn|user|login|mail|account|tenant|"
    "customer|bearer|basic|identified|-[-a-z]"
)
_HAS_SIGNS = re.compile(r"""["'`“={/@:]|\.[a-z]""")
_ID_PAIR = re.compile(r"\b\w*(?:_id|I[dD])(?:: ?|=)\x01")  # every line may have some, so they are no words
_ID_IN_PATH = re.compile(
    r"(?<=/)(?!v\d(?:/|$))(?:[^/\n\d@%]*+[\d@%][^/\n]*+|[^/\n]{25,})"
    r"|(?:(?<=/token/)|(?<=/tokens/)|(?<=/secret/)|(?<=/key/)|(?<=/keys/)|(?<=/session/))[^/\n]+",
    re.MULTILINE,
)
_AROUND_PATH = re.compile(r"^\w+://[^/\n]*|[?#;].*", re.MULTILINE)


def without_secrets_and_numbers(text: str) -> str:
    """Mask what follows the name of a secret, and every word that holds a digit.

    This comes first, since any later step may remove that name. Most messages then repeat.
    """
    text = unicodedata.normalize("NFC", text)
    if _MAY_NAME_SECRET.search(text.lower()):
        text = _AFTER_NAME.sub(rf"\g<kept>{DATA}", text)
    return _NUMBER.sub(DATA, _PACKAGE.sub("x.", text) if "." in text else text)


def masked(text: str) -> str:
    """Mask all other data in what `without_secrets_and_numbers` has returned."""
    if _HAS_SIGNS.search(text):
        text = _WITH_SIGNS.sub(f" {DATA} ", _ID_PAIR.sub(DATA, text))
    return _WHOLE_WORDS.sub(f" {DATA} ", text)


def routes(urls: list[str]) -> list[str]:
    """Return the path of each URL, with :id for each part that is one."""
    text = "\n".join([url[:200].replace("\n", "") for url in urls])
    return [path or "/" for path in _ID_IN_PATH.sub(":id", _AROUND_PATH.sub("", text)).split("\n")]
