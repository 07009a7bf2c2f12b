"""A gateway with a simulated year is backed up and restored elsewhere. Do both say the same of the next low?"""

import sys

from gateway_rig import argument_parser, scratch
from support.moving import move


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("--days", type=int, default=365)
    args = parser.parse_args()
    with scratch() as folder:
        stayed, restored = move(folder, args.days, args.model)
        print(f"The backup takes {(folder / 'glycast.backup').stat().st_size / 1e6:.1f} MB.")
    counts = len(stayed.export.splitlines()) - 1, len(stayed.forecasts), len(stayed.alerts)
    for what, count, then, now in zip(
        ("exported events", "forecasts", "alerts"), counts, stayed, restored, strict=True
    ):
        print(f"{count:,} {what}: {'the same' if then == now else 'DIFFERENT'}")
    return int(stayed != restored)


if __name__ == "__main__":
    sys.exit(main())
