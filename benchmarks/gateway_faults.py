"""Kill the daemon and restart Mosquitto during a stream of events. Exits 1 if anything is lost, doubled or changed."""

import sys

from gateway_rig import argument_parser, fault_run, scratch


def main() -> int:
    parser = argument_parser(__doc__)
    for name, default in (("events", 10_000), ("kills", 100), ("restarts", 10), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    with scratch() as folder:
        outcome = fault_run(folder, args.model, args.events, args.kills, args.restarts, args.seed)
    print(f"{args.kills} kills, {args.restarts} broker restarts: {outcome}")
    return int(bool(outcome.lost or outcome.extra or not outcome.same_forecast))


if __name__ == "__main__":
    sys.exit(main())
