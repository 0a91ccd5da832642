"""MySQL and MariaDB take URLs."""

from typing import Any

from vkg.backends.interface import Backend, Database
from vkg.backends.jdbc import Login, Translation
from vkg.backends.targets import require_driver


class MySQLBackend(Backend):
    name = "MySQL or MariaDB"
    schemes = ("mysql", "mariadb")

    def from_jdbc(self, login: Login) -> Translation:
        return login.as_server()

    def connect(self, target: Any) -> Database:
        """Of an Engine only the URL is used, since vkg changes the settings of its sessions."""
        url = target if isinstance(target, str) else target.url.render_as_string(hide_password=False)
        return self.connect_with_script(url, "")

    def connect_with_script(self, target: str, script: str) -> Database:
        require_driver("pymysql", "MySQL", "mysql")
        from vkg.backends.mysql.database import MySQLDatabase

        return MySQLDatabase(target, script)


BACKEND = MySQLBackend()
