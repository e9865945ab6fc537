import pytest


@pytest.fixture
def scan(walkwatch, tmp_path):
    def run(text, *options):
        (tmp_path / "data.csv").write_text(text)
        return walkwatch("scan", tmp_path / "data.csv", *options)

    return run
