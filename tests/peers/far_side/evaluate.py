"""Runs each line of its input among the names of one module, and answers with a line of JSON.

Like all in this folder, it runs in the peers' environment and is never imported by a test.
"""

import ast
import asyncio
import importlib
import inspect
import json
import sys


async def main(names):
    answers, sys.stdout = sys.stdout, sys.stderr
    while line := await asyncio.to_thread(sys.stdin.readline):
        mode = "eval" if isinstance(ast.parse(line).body[0], ast.Expr) else "exec"
        try:
            value = eval(compile(line, "<test>", mode, ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), names)
            answer = {"value": await value if inspect.isawaitable(value) else value}
        except Exception as error:
            answer = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(answer, default=str), file=answers, flush=True)


if __name__ == "__main__":
    asyncio.run(main(vars(importlib.import_module(sys.argv[1]))))
