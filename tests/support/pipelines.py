"""Changes to a connected graph's pipeline that no setting offers."""

from dataclasses import replace

from vkg.api.knowledge_graph import runtime_of


def use_cover(kg, chooser):
    compiler = runtime_of(kg).compiler
    compiler.pipeline = replace(compiler.pipeline, cover=chooser)
