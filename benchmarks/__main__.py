import os
import platform
import subprocess
import sys

NAMES = (
    "commands",
    "guesses",
    "page",
    "engines",
    "search",
    "unordered",
    "shared",
    "conditions",
    "plates",
    "mechanisms",
    "fits",
    "integration",
    "misfit",
    "approximate",
    "growth",
    "rival",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()}. There are {', '.join(NAMES)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}", flush=True)
        # A process each: a command's peak memory starts from its parent's, and the baselines print warnings.
        script = f"from benchmarks import {name}; {name}.run()"
        if (
            done := subprocess.run([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True)
        ).returncode:
            sys.exit(done.stderr)
