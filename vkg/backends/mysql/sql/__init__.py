"""The SQL of MySQL and MariaDB."""
