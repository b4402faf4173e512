# Helpers for users' rules that run a script through `shell:`. No built-in rule needs them.

import shlex

RUN_SCRIPT = "{params.command} {params.settings:q} {log:q}"


def script_inputs(name):
    """Inputs for scripts/NAME.py: the script, and all the code that it reaches."""
    script = ROOT / "scripts" / f"{name}.py"
    files = [script, *dependencies.code_behind(script)]
    if not IS_MODULE:  # relative paths survive a move of the folder
        files = [os.path.relpath(f) if f.is_relative_to(Path.cwd()) else f for f in files]
    return {"script": files[0], "code": files[1:]}


def command(wildcards, input, output, threads):
    files = {
        "input": {name: paths for name, paths in input.items() if name not in ("script", "code")},
        "output": dict(output.items()),
        "written": list(output),
        "wildcards": dict(wildcards.items()),
        "threads": threads,
    }
    runner = ROOT / "workflow/run_script.py"
    return shlex.join([sys.executable, str(runner), str(input.script), json.dumps(files)])
