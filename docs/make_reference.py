"""Write reference.md from the study file's schema: `python docs/make_reference.py`."""

import json
import re
from pathlib import Path

from uq.study.schema import json_schema

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """# Reference of the study file

Every key, as `uq schema` has it. [The study file](study-file.md) leads to the pages that explain \
them. `python docs/make_reference.py` writes this page.
"""
TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false"}
LOWER = {"ge": "≥", "minimum": "≥", "exclusiveMinimum": ">"}
UPPER = {"le": "≤", "maximum": "≤", "exclusiveMaximum": "<"}


def heading(name):
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).capitalize()


def link(name):
    return f"[{heading(name).lower()}](#{heading(name).lower().replace(' ', '-')})"


class Reference:
    def __init__(self, schema):
        self.definitions = schema["$defs"]
        self.sections = {"Study": schema}

    def page(self):
        parts, written = [INTRODUCTION], 0
        while written < len(self.sections):  # each may name further ones
            parts.append(self.section(*list(self.sections.items())[written]))
            written += 1
        return "\n".join(parts)

    def section(self, name, schema):
        lines = [f"## {heading(name)}", ""]
        if text := schema.get("description"):
            lines += [" ".join(text.split("\n\n")[0].split()), ""]
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        for key, field in schema["properties"].items():
            default = "required" if key in schema.get("required", ()) else ""
            if field.get("default") not in (None, [], {}):
                default = f"`{json.dumps(field['default'])}`".replace('"', "")
            value = (key == "options" and self.options(schema)) or self.value(field)
            cells = [f"`{key}`", value, default, field.get("description", "")]
            lines.append(f"| {' | '.join(cell.replace('|', '&#124;') for cell in cells)} |")
        return "\n".join([*lines, ""])

    def options(self, schema):
        methods = {}
        for rule in schema.get("allOf", ()):
            if (options := rule["then"]["properties"]["options"]).get("properties"):
                method = rule["if"]["properties"]["method"]["const"]
                methods.setdefault(self.value(options), []).append(f"`{method}`")
        return "; ".join(f"{value} for {', '.join(names)}" for value, names in methods.items())

    def value(self, field):
        if "$ref" in field:
            name = field["$ref"].rpartition("/")[2]
            if name == "JsonValue":
                return "anything"
            return self.value({"title": name} | self.definitions[name])
        if "properties" in field:
            name = field["title"]
            while self.sections.setdefault(name, field)["properties"] != field["properties"]:
                name = f"Other{name}"
            return link(name)
        if "anyOf" in field:
            choices = (self.value(each) for each in field["anyOf"] if each.get("type") != "null")
            return ", ".join(dict.fromkeys(choices))
        if words := [field["const"]] if "const" in field else field.get("enum"):
            return ", ".join(f"`{word}`" for word in words)
        return self.plain(field)

    def plain(self, field):
        kinds = field.get("type", "anything")
        if kinds == "array" and "prefixItems" in field:
            return f"\\[{'; '.join(map(self.value, field['prefixItems']))}\\]"
        if kinds in ("array", "object"):
            inner = field.get("items" if kinds == "array" else "additionalProperties")
            inner = self.value(inner if isinstance(inner, dict) else {})
            return f"{'list of' if kinds == 'array' else 'names, each with'} ({inner})"
        names = [TYPES.get(kind, kind) for kind in ([kinds] if isinstance(kinds, str) else kinds)]
        bounds = [
            bound
            for side in (LOWER, UPPER)
            for bound in [f"{sign} {field[k]:g}" for k, sign in side.items() if k in field][:1]
        ]
        return " ".join([", ".join(names), *bounds])


def page():
    return Reference(json_schema()).page()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
