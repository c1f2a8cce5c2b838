"""Text reads alike however it was saved, and what cannot be told is refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from turnpike_gym.support.errors import InputError
from turnpike_gym.support.files import decode

ANY_NAME = st.text(st.characters(codec="utf-8", exclude_characters="\0\r"), max_size=12)
UNICODE = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"


@given(ANY_NAME, st.sampled_from(UNICODE))
def test_unicode_is_never_taken_for_a_code_page(name, encoding):
    text = f"job,machine\nA,{name}\n"
    assert decode(text.encode(encoding), "file") == (text, [])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\xef\xbb\xbfjob\nFr\xe4se\n", "mixes two"),
        ("job\nA\n".encode("utf-16")[:-1], "does not look like text"),
        ("Заказ,due\nA,1\n".encode("utf-16-le"), "does not look like text"),
        ("job\n旋盤の作業、\n".encode("shift-jis"), "line 2: byte 0x90 is not UTF-8"),
    ],
)
def test_what_would_be_a_guess_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        decode(data, "file")
