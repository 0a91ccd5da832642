from tests.engine.conftest import project, url

__all__ = ["project", "url"]
