"""generate.py COMMIT: writes the lists in this folder from that release's headers, manual and Python package."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
COMMIT = sys.argv[1]


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=HERE.parents[1], capture_output=True, text=True, check=True).stdout


def files(folder, suffix):
    names = [name for name in git("ls-tree", "--name-only", COMMIT, f"{folder}/").split() if name.endswith(suffix)]
    return {Path(name).name: git("show", f"{COMMIT}:{name}") for name in names}


def c_interface():
    headers = files("include", ".h")
    text = re.sub(r"/\*.*?\*/", "", "".join(headers.values()), flags=re.S)
    yield f"/* Written by generate.py from commit {COMMIT}. This compiles only while the headers agree with that"
    yield "   release, and links only while the library exports all of it. */"
    yield from (f"#include <{name}>" for name in headers)
    yield "\n#define SAME(a, b) __builtin_types_compatible_p(__typeof__(a), __typeof__(b))"
    yield "#define FIELD(type, name) _Static_assert(offsetof(type, name) == offsetof(Released##type, name) && \\"
    yield "SAME(((type *)0)->name, ((Released##type *)0)->name), #name)\n"
    for result, name, arguments in re.findall(r"^DH2_EXTERN (\w+) (\w+)(\(.*?\));", text, re.M | re.S):
        yield f"{result} (*const released_{name}){arguments} = {name};"
    for names in re.findall(r"^DH2_EXTERN PetscClassId (.*);", text, re.M):
        yield from (f"PetscClassId *const released_{name} = &{name};" for name in names.split(", "))
    for result, name, arguments in re.findall(r"^typedef (\w+) (\w+)(\(.*?\));", text, re.M | re.S):
        yield f'_Static_assert(SAME({name}, {result}{arguments}), "{name}");'
    for body in re.findall(r"enum \{(.*?)\}", text, re.S):
        value = -1
        for name, given in re.findall(r"(\w+)(?: = (-?\d+))?", body):
            value = int(given) if given else value + 1
            yield f'_Static_assert({name} == {value}, "{name}");'
    for name, value in re.findall(r'^#define (\w+) ("\w+"|PETSC_\w+)$', text, re.M):
        yield f"#define {name} {value} /* a warning if it differs */"
    for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", text, re.S):
        yield f"typedef struct {{{body}}} Released{name};"
        yield f'_Static_assert(sizeof({name}) == sizeof(Released{name}), "{name}");'
        yield from (f"FIELD({name}, {field});" for field in re.findall(r"(\w+)(?:\[\d+\])?[,;]", body))
    yield "\nint main(void)\n{\n  return 0;\n}"


def first_cells(page):
    """The words in code in the first column of a page's tables."""
    return [word for row in re.findall(r"^\| (`.*?) \|", page, re.M) for word in re.findall(r"`(-?\w+)[` ]", row)]


def python_interface():
    """The arguments of each public function and method, by its name."""
    modules = files("python/petscdh2", ".py")
    public, found = re.findall(r'^    "(\w+)",', modules["__init__.py"], re.M), {}

    def add(name, node):
        is_function = isinstance(node, ast.FunctionDef) and not node.decorator_list
        found[name] = (
            [[a.arg for a in listed] for listed in (node.args.args, node.args.kwonlyargs)] if is_function else None
        )

    for node in (node for text in modules.values() for node in ast.parse(text).body):
        if getattr(node, "name", None) in public:
            add(node.name, node)
            for member in node.body if isinstance(node, ast.ClassDef) else []:
                if isinstance(member, ast.FunctionDef) and not member.name.startswith("_"):
                    add(f"{node.name}.{member.name}", member)
    return found


def main():
    manual = files("docs", ".md")
    commands, report = manual["commands.md"].split("## The report")
    options = {word for page in (commands, manual["options.md"], manual["solvers.md"]) for word in first_cells(page)}
    (HERE / "interface.c").write_text("\n".join(c_interface()) + "\n")
    subprocess.run(["clang-format", "-i", HERE / "interface.c"], check=True)
    ours = (word for word in sorted(options) if re.fullmatch(r"-(?!ksp_|st_|pc_type|pc_factor)\w+", word))
    (HERE / "options.txt").write_text("".join(f"{word}\n" for word in ours))
    (HERE / "report-keys.txt").write_text("".join(f"{key}\n" for key in first_cells(report.split("\n## ")[0])))
    lines = (f"{json.dumps(name)}: {json.dumps(arguments)}" for name, arguments in sorted(python_interface().items()))
    (HERE / "python.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


main()
