"""Packs an export as an FMI 2.0 co-simulation unit."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from fdikit.errors import FdikitWarning, InputError
from fdikit.export._folder import banner, write_folder
from fdikit.export._program import Program, Variable
from fdikit.export._sources import Sources

# As the package itself is built, so that the unit agrees with it to the last bit.
_FLAGS = "-std=c++17 -O2 -ffp-contract=off -fno-exceptions -fno-rtti -fvisibility=hidden -shared"
_PLATFORMS = {"win32": ("win", "dll"), "darwin": ("darwin", "dylib")}
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def fmu_bytes(sources: Sources) -> bytes:
    """Return the archive. The same export gives the same bytes."""
    name, variables = sources.name, _variables(sources.program)
    library = sources.library()
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, ''.join(library.values()))}}}"
    inputs = sum(one.start is not None for one in variables)
    numbered = list(enumerate(variables))
    library[f"{name}_fmu.cpp"] = sources.signed(
        sources.filled(
            "fmu.cpp",
            guid=guid,
            seconds=repr(float(sources.program.table.period or 0)),
            input_count=inputs,
            types="".join(one.type[0] for one in variables),
            starts=", ".join(repr(float(one.start or 0)) for one in variables[:inputs]),
            read_inputs="\n".join(
                f"  assign({one.code}, values[{index}]);" for index, one in numbered[:inputs]
            ),
            write_outputs="\n".join(
                f"  values[{index}] = static_cast<double>({one.code});"
                for index, one in numbered[inputs:]
            ),
        )
    )
    contents = {
        "modelDescription.xml": _description(sources, guid, variables),
        **{f"sources/{path}": text.encode() for path, text in library.items()},
        **_binary(name, library),
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.comment = banner(name).encode()
        for path, content in contents.items():
            member = zipfile.ZipInfo(path)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _variables(program: Program) -> list[Variable]:
    """Return the inputs and then the outputs. A name that a channel has taken gets underscores."""
    channels = [
        Variable(name, "Real", f"A {meaning}; NaN if it is missing", f"{array}[{index}]", start=0)
        for array, meaning, names in (
            ("u", "command", program.inputs),
            ("y", "reading", program.outputs),
        )
        for index, name in enumerate(names)
    ]
    variables: dict[str, Variable] = {}
    for variable in channels + sorted(program.variables, key=lambda one: one.start is None):
        name = _NOT_IN_XML.sub("_", variable.name)
        while name in variables:
            name += "_"
        description = _NOT_IN_XML.sub("_", variable.description)
        variables[name] = replace(variable, name=name, description=description)
    return list(variables.values())


def _description(sources: Sources, guid: str, variables: list[Variable]) -> bytes:
    add, name = ElementTree.SubElement, sources.name
    root = ElementTree.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        description=f"A {sources.program.family} whose constants are 0x{sources.checksum:08X}",
        generationTool="fdikit",
        variableNamingConvention="flat",
        numberOfEventIndicators="0",
    )
    abilities = (
        "canHandleVariableCommunicationStepSize",
        "canNotUseMemoryManagementFunctions",
        "canGetAndSetFMUstate",
        "canSerializeFMUstate",
    )
    unit = add(root, "CoSimulation", dict.fromkeys(abilities, "true"), modelIdentifier=name)
    files = add(unit, "SourceFiles")
    for path in (f"{name}.cpp", f"{name}_fmu.cpp"):
        add(files, "File", name=path)
    if period := sources.program.table.period:
        add(root, "DefaultExperiment", startTime="0", stepSize=repr(float(period)))
    listed, structure = add(root, "ModelVariables"), add(root, "ModelStructure")
    outputs, initial = add(structure, "Outputs"), add(structure, "InitialUnknowns")
    for index, variable in enumerate(variables):
        scalar = add(
            listed,
            "ScalarVariable",
            name=variable.name,
            valueReference=str(index),
            description=variable.description,
            causality="output" if variable.start is None else "input",
            variability="discrete",  # so that no tool interpolates between samples
        )
        value = add(scalar, variable.type)
        if variable.start is None:
            # Outputs change only in a step, so the unit closes no algebraic loop.
            for unknowns in (outputs, initial):
                add(unknowns, "Unknown", index=str(index + 1), dependencies="")
        else:
            value.set("start", f"{variable.start:g}")
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def _binary(name: str, library: dict[str, str]) -> dict[str, bytes]:
    """Return the shared library for this machine by its path, if there is a compiler."""
    compiler = shlex.split(os.environ.get("CXX", ""), posix=os.name != "nt") or ["c++"]
    if shutil.which(compiler[0]) is None:
        warnings.warn(
            f"There is no compiler {compiler[0]!r}, so the FMU holds only its sources. Name a "
            "C++17 compiler in CXX, or let the importing tool build them.",
            FdikitWarning,
            stacklevel=4,
        )
        return {}
    system, suffix = _PLATFORMS.get(sys.platform, ("linux", "so"))
    flags = [*_FLAGS.split(), "-static" if system == "win" else "-fPIC"]
    with tempfile.TemporaryDirectory() as scratch:
        folder, target = Path(scratch, "sources"), f"{name}.{suffix}"
        write_folder(folder, library)
        done = subprocess.run(
            [*compiler, *flags, "-I.", f"{name}.cpp", f"{name}_fmu.cpp", "-o", target],
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode != 0:
            raise InputError(
                f"{compiler[0]} could not build the FMU: name a C++17 compiler that takes GCC's "
                f"options in CXX. It said:\n{done.stderr[-2000:]}"
            )
        bits = 64 if sys.maxsize > 2**32 else 32
        return {f"binaries/{system}{bits}/{target}": (folder / target).read_bytes()}
