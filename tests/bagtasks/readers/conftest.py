import pytest

from bagtasks import InputError, read_trace


@pytest.fixture
def save(tmp_path):
    """Save text or bytes, by default under a name that gives no hint of the format."""

    def save(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    def read(content, name="input", machines="1", **options):
        return read_trace(save(content, name), machines=machines, **options)

    return read


@pytest.fixture
def refusal(read):
    """The message with which some content is refused."""

    def refusal(content, name="input", **options):
        with pytest.raises(InputError) as caught:
            read(content, name, **options)
        return str(caught.value)

    return refusal
