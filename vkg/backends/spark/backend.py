"""Spark takes a session, or the URL of a Spark Connect server."""

from typing import Any

from vkg.backends.interface import Backend, Database


class SparkBackend(Backend):
    name = "Spark"
    schemes = ("sc", "spark")
    driver_packages = ("pyspark",)

    def connect(self, target: Any) -> Database:
        from vkg.backends.spark.database import connect

        return connect(target)


BACKEND = SparkBackend()
