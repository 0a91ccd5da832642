"""The tools with which an assistant explores and queries a graph, and their Model Context Protocol server."""
