import json
from functools import cache
from pathlib import Path


@cache
def frozen(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text(encoding="utf-8"))
