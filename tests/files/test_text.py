import pytest

from pyfmi_bridge import InputError
from pyfmi_bridge.files.text import open_text, read_text

WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32"]
ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", *WIDE]


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        (tmp_path / "file").write_bytes(content)
        text = read_text(tmp_path / "file", 10_000)
        assert open_text(tmp_path / "file", 10_000).read() == text
        return text

    return write_and_read


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("text", ["", "t [µs],u\n0,1\n", "t\tT/°C\n", "m³/h;€ – “x”\n1;2"])
def test_short_texts_with_few_marks_are_not_guessed_wrong(read, text, encoding):
    assert read(text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_what_a_power_cut_leaves_is_read(read, encoding):
    content = "t;T/°C\r\n0;20\r\r\n1;21".encode(encoding)
    assert read(content + bytes(513)) == "t;T/°C\n0;20\n1;21"
    assert read(content[:-1]).startswith("t;T/°C\n0;20\n1;2")


def test_a_byte_that_windows_1252_lacks_costs_one_character(read):
    assert read("t;Kühler\n0;1".encode("cp850")).split("hler") == ["t;K\x81", "\n0;1"]


def test_binary_is_refused(read):
    with pytest.raises(InputError, match="not a text file"):
        read(b"\x7fELF\2\1\1" + bytes(9) + b"\3")
