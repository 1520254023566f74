"""Search for design generators and write the package's catalogue. Takes some minutes."""

import json
from pathlib import Path

from ffdopt._designs import beam

MOST_FACTORS = 40
WIDTH = {9: 3000, 10: 600, 11: 100, 12: 50}


def main() -> None:
    lines = []
    for base in range(2, 13):
        best: dict[int, beam.Candidate] = {}
        for even in (False, True):
            for found in beam.grow(base, MOST_FACTORS, WIDTH.get(base, 1000), even=even):
                factors = base + len(found[1])
                best[factors] = min(found, best.get(factors, found))
        for factors, (_, generators) in sorted(best.items()):
            lines.append(
                f'"{1 << base}x{factors}": {json.dumps(generators, separators=(",", ":"))}'
            )
        print(f"{1 << base} runs done", flush=True)
    Path(beam.__file__).with_name("catalogue.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
