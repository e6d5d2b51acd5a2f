"""Compiles exports and the C programs that use them."""

import subprocess

STRICT = ["-Wall", "-Wextra", "-Wshadow", "-Wdouble-promotion", "-Werror"]
STRICT_C = ["-std=c99", "-pedantic", *STRICT]


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode() + done.stdout.decode()
    return done.stdout


def compile_export(folder, name, *flags):
    """Turn the export in `folder / name` into an object in `folder`."""
    options = ["-std=c++17", "-fPIC", *STRICT, *flags, f"-I{name}"]
    call("c++", *options, "-c", f"{name}/{name}.cpp", cwd=folder)
    return folder / f"{name}.o"


def link(program, main_file, *objects, flags=STRICT_C):
    """Build a C program on compiled exports, with the C compiler and libm alone."""
    includes = [f"-I{one.with_suffix('')}" for one in objects]
    call("cc", *flags, *includes, main_file, *objects, "-lm", "-o", program)
    return program


def driver(folder, name, columns, step, *others, flags=("-O2",)):
    """Build a program that reads rows of doubles, and runs `step` on each."""
    (folder / "main.c").write_text(
        "#define _POSIX_C_SOURCE 199309L\n"
        + "".join(f'#include "{one}.h"\n' for one in (name, *(other.stem for other in others)))
        + f"""#include <stdio.h>
        #include <time.h>
        static {name}_state state;
        int main(void) {{
          double row[{columns}];
          {name}_real x[{columns}];
          {name}_init(&state);
          while (fread(row, sizeof row, 1, stdin) == 1) {{
            for (int i = 0; i < {columns}; ++i) {{ x[i] = ({name}_real)row[i]; }}
            {step}
          }}
          return 0;
        }}\n"""
    )
    own = compile_export(folder, name, *flags)
    return link(folder / "program", folder / "main.c", own, *others)
