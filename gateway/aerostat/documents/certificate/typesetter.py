"""A program: Typst's options come in as JSON, and the PDF or a complaint goes out.

Typst keeps over 100 MB of its last ten documents, so it must not live in the daemon.
"""

import json
import sys

import typst

if __name__ == "__main__":
    try:
        pdf = typst.compile(**json.load(sys.stdin))
    except typst.TypstError as error:
        sys.exit(error.message)
    sys.stdout.buffer.write(pdf)
