import argparse

from benchmarks.report import growth, location, peers, plans, ratios, scaling, shapes, startup

SECTIONS = {
    module.__name__.rpartition(".")[2]: module
    for module in (ratios, peers, shapes, scaling, growth, plans, location, startup)
}


def main():
    parser = argparse.ArgumentParser(description="Measure, and print Markdown. Run it alone.")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)} (default: all)")
    names = parser.parse_args().sections or SECTIONS
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()!r}")
    for name in names:
        print(f"## {SECTIONS[name].__doc__}\n\n{SECTIONS[name].report()}\n", flush=True)


if __name__ == "__main__":
    main()
