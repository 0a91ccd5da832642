from tests.api.conftest import project, url

__all__ = ["project", "url"]
