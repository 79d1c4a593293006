"""The files of firmware/flash/, in as few bytes as will do."""

import ast
import functools
import io
import itertools
import string
import tokenize

from shapgen.common.resources import bundled

_PARTS = ("common", "survey", "receive", "switch")
_SHIELD_NOTE = "# An update was cut short. The table here is whole; flash again to tidy up.\n"


@functools.cache
def source(part: str) -> str:
    """One part. All but `common` need that one."""
    tree = _stripped(part)
    for node in ast.walk(tree):
        match node:
            case ast.Name():
                node.id = name_of(node.id)
            case ast.arg():
                node.arg = name_of(node.arg)
            case ast.FunctionDef():
                node.name = name_of(node.name)
            case ast.Global():
                node.names = list(map(name_of, node.names))
    return _tight(ast.unparse(tree))


@functools.cache
def shield() -> bytes:
    """The `__init__.py` of the folder that stands in for a table."""
    return (_SHIELD_NOTE + _tight(ast.unparse(_stripped("shield")))).encode()


def name_of(name: str) -> str:
    """What one of the parts' names is on the board."""
    return _short_names().get(name, name)


@functools.cache
def _short_names() -> dict[str, str]:
    """Globals start with _, as the board's own boot.py shares the namespace."""
    names: dict[str, str] = {}
    letters = (a + b for a, b in itertools.product(["", *"ABC"], string.ascii_letters))
    trees = [_stripped(part) for part in _PARTS]
    for statement in (statement for tree in trees for statement in tree.body):
        match statement:
            case ast.FunctionDef(name=name) | ast.Assign(targets=[ast.Name(name)]):
                names[name] = f"_{string.ascii_letters[len(names)]}"
    for node in (node for tree in trees for node in ast.walk(tree)):
        match node:
            case ast.arg(name) | ast.Name(name, ast.Store()) if name not in names:
                names[name] = next(letters)
    return names


class _Stripper(ast.NodeTransformer):
    """Takes out what only a reader or a type checker needs."""

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        for argument in node.args.args:
            argument.annotation = None
        if ast.get_docstring(node):
            node.body = node.body[1:] or [ast.Pass()]
        return self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and ast.Assign([node.target], node.value, lineno=0)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        return None if node.module in _PARTS else node


def _stripped(part: str) -> ast.Module:
    tree = ast.parse((bundled("firmware") / "flash" / f"{part}.py").read_text(encoding="utf-8"))
    tree.body = [one for one in tree.body if "TYPE_CHECKING" not in ast.unparse(one)]
    _Stripper().visit(tree)
    return tree


def _tight(code: str) -> str:
    """One space for each level, and none that no two words need."""
    text, depth = "", 0
    for token in tokenize.generate_tokens(io.StringIO(code).readline):
        depth += (token.type == tokenize.INDENT) - (token.type == tokenize.DEDENT)
        if token.type == tokenize.NEWLINE:
            text += "\n"
        elif word := token.string.strip():
            if text.endswith("\n"):
                text += " " * depth
            elif (text[-1:] + word[0]).replace("_", "a").isalnum() and text:
                text += " "
            text += word
    return text
