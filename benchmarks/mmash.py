"""The nights found in MMASH days, against the in-bed times of each user's sleep.csv.

Usage: python -m benchmarks.mmash FOLDER_OF_USERS
"""

import sys
from pathlib import Path

import edgesleep
from edgesleep.datasets.mmash import in_bed_span, origin_s
from edgesleep.errors import UnusableNightError


def hhmm(minute: float) -> str:
    return f"{int(minute) // 60 % 24:02}:{int(minute) % 60:02}"


def main(folder: Path) -> None:
    print("| User | Model | In bed | Nights found | Start, min | End, min |\n|---|---|---|---|---|---|")
    for user in sorted(folder.glob("user_*"), key=lambda path: int(path.name[5:])):
        recording = edgesleep.read(user)
        origin = origin_s(recording) / 60
        try:
            down, up = (seconds / 60 for seconds in in_bed_span(user, recording))
        except UnusableNightError as reason:
            print(f"{user.name}: {reason}", file=sys.stderr)
            continue
        for model in (None, "motion", "rr"):
            nights = edgesleep.find_nights(edgesleep.score(recording, model, prior=False))
            spans = [(night.states[0].time / 60, night.states[-1].time / 60) for night in nights]
            found = ", ".join(f"{hhmm(origin + first)} to {hhmm(origin + last)}" for first, last in spans)
            own = [(first, last) for first, last in spans if first < up and last > down]
            errors = f"{own[0][0] - down:+.0f} | {own[-1][1] - up:+.0f}" if own else "- | -"
            in_bed = f"{hhmm(origin + down)} to {hhmm(origin + up)}"
            print(f"| {user.name} | {model or 'default'} | {in_bed} | {found or 'none'} | {errors} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
