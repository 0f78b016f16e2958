"""Read a file of JSON, and write it again on one line."""
import json
import sys
from pathlib import Path

value: object = json.loads(Path(sys.argv[1]).read_bytes())
sys.stdout.buffer.write(json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode())
