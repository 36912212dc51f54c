"""A site file gives the same tables, whichever editor saved it."""

import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.site.document import read_document

CLEAN = """\
[site]
name = "Zoë's “B” rig"  # the "old" one

[meter]
range = ["-40 °C", "85 °C"]
exit = '1/16"'
cd = { a = 0.99, b = -3 }

[channels.PT101]
input = 0
"""
TABLES = {
    "site": {"name": "Zoë's “B” rig"},
    "meter": {"range": ["-40 °C", "85 °C"], "exit": '1/16"', "cd": {"a": 0.99, "b": -3}},
    "channels": {"PT101": {"input": 0}},
}
SAME = {
    **{e: CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "curly quotes": CLEAN.replace('"-40 °C", "85 °C"', "“-40 °C”, „85 °C“"),
    "one curly quote": CLEAN.replace('85 °C"', "85 °C”"),
    "curly single quotes": CLEAN.replace("'1/16\"'", '\u20181/16"\u2019'),
    "no-break spaces": CLEAN.replace(" = ", "\xa0=\u2009"),
    "minus sign": CLEAN.replace("-3", "\N{MINUS SIGN}3"),
    "separate accent": CLEAN.replace("ë", "e\u0308"),
    "capitals": CLEAN.replace("meter", "METER").replace("cd = { a", "Cd = { A").replace("ch", "Ch"),
    "code fence": f"```toml\n{CLEAN}```\n",
}


@pytest.fixture
def read(tmp_path):
    def tables(content):
        path = tmp_path / "site.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_document(path)

    return tables


@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_clean_tables(read, name):
    assert read(SAME[name]) == TABLES


def test_a_long_list_of_decimals_is_not_nesting(read):
    assert read("a = [" + "1.5, " * 99 + "]  # " + "." * 99) == {"a": [1.5] * 99}


REFUSED = {
    "line 2: throat = 1 mm: .*go in quotes": "[meter]\nthroat = 1 mm\n",
    "line 1: cd = 0,99: .*decimal point": "cd = 0,99\n",
    "forward slashes": 'file = "C:\\data\\gas.csv"\n',
    "A comment starts with #": "; notes\n",
    "true or false, in lower case": "a = True\n",
    "line 2: a = 2: .*only once": "a = 1\na = 2\n",
    "meter.cd is given twice": "[meter]\ncd = 1\nCd = 2\n",
    "line 1: .*not valid TOML: invalid statement": ('\\"' * 4900 + "\n") * 24,
    "rich text, not plain text": "{\\rtf1\\ansi",
    "more than 250,000 bytes": "\n" * 250_001,
    "more than 10,000 characters": "#" * 10_001,
    "nested more than 16 deep": "a = " + "[" * 17 + "]" * 17,
    "are nested more than 16": "a = " + "[" * 5000,
    "lists are nested more": "a." * 4000 + "a = 1",
    "a whole number of more than 64 bits": "a = " + "9" * 400,
    "a number is too long": "a = " + "9" * 5000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_error_names_the_line_and_the_fix(read, message):
    with pytest.raises(SonicflowError, match=f"(?s)site.toml: .*{message}"):
        read(REFUSED[message])
