"""Which variables a formula uses, and where they are missing, from the syntax of its factors.

Factors are evaluated on the complete rows, so that ``center(x)`` and ``x > 0`` never meet a missing
value. That would be wrong for ``lag(x)``, which would reach across the rows left out. So any part
of a factor whose values do not follow their rows when these are shuffled is evaluated first, on all
rows, and becomes a variable in its own right. The caller's own columns do so too.
"""

import ast
import contextlib
import copy
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from elframe.toolkit import Indices, column_names, read_frame, require
from elframe_classic._expression import Expression, as_table, same_values, unwrapped
from elframe_classic._scope import ABSENT, Scope
from elframe_classic._tables import has_index

_FILLERS = ("fillna", "bfill", "ffill", "interpolate", "nan_to_num")


class Variables:
    """The variables of a formula on all rows of a table, each read when it is first met.

    Attributes
    ----------
    values
        By name: a pandas Series, or a frame if it has several columns.
    outside
        The names that are not columns of the table.
    gaps
        Flags for the rows that a function makes missing, by the text of its call.
    by_order
        The names of those that depend on the order of the rows, as lags do.
    """

    def __init__(self, table: Any, scope: Scope) -> None:
        self._table, self.scope = table, scope
        self.columns = [name for name in column_names(table) if isinstance(name, str)]
        self.labelled, self.index = has_index(table), read_frame(table, []).index
        self.values: dict[str, Any] = {}
        self.outside: set[str] = set()
        self.gaps: dict[str, Any] = {}
        self.by_order: list[str] = []

    def compile(self, factor: Any) -> Expression:
        """One of formulaic's factors, as code."""
        return _Compiler(self, factor.expr).compile(factor.eval_method.value == "lookup")

    def read_column(self, name: str) -> None:
        if name not in self.values:
            self.values[name] = read_frame(self._table, [name])[name].set_axis(self.index)

    def add(self, name: str, value: Any) -> bool:
        """Keep a value from outside the table as a variable, if it has a row for each of its."""
        pandas, n = require("pandas", "formula"), len(self.index)
        if isinstance(value, list | tuple | range) and len(value) == n:
            value = np.array(value, dtype=object)
        shape = getattr(value, "shape", None)
        if not isinstance(shape, tuple) or len(shape) not in (1, 2) or shape[0] != n:
            return False
        labelled = isinstance(value, pandas.Series | pandas.DataFrame)
        if labelled and self.labelled and not value.index.equals(self.index):
            raise ValueError(
                f"{name} and the data have different pandas indexes, so their rows may not "
                "correspond. Make it a column of the data."
            )
        if len(shape) == 1:
            self.values[name] = read_frame({name: value}, name="the formula's")[name]
        else:
            self.values[name] = read_frame(as_table(value, n), name=name)
        self.values[name] = self.values[name].set_axis(self.index)
        self.outside.add(name)
        return True

    def missing(self, names: Iterable[str]) -> dict[str, Any]:
        """Flags for the missing values of some variables."""
        flags = {name: self.values[name].isna().to_numpy() for name in names}
        return {name: flag if flag.ndim == 1 else flag.any(axis=1) for name, flag in flags.items()}

    def complete_rows(self, expression: Expression) -> Indices:
        """The positions of the rows that have all the variables of an expression."""
        flags = self.missing(expression.variables.values()).values()
        return np.flatnonzero(~np.any([np.zeros(len(self.index), dtype=bool), *flags], axis=0))

    def at(self, names: Iterable[str], rows: Indices) -> dict[str, Any]:
        """Copies of some variables, on some rows."""
        return {name: self.values[name].iloc[rows] for name in names}


class _Compiler(ast.NodeTransformer):
    """Rewrites one factor from the inside out."""

    def __init__(self, variables: Variables, label: str) -> None:
        self.variables, self.scope, self.label = variables, variables.scope, label
        self.identifiers: dict[str, str] = {}
        self.quoted: dict[str, str] = {}
        self.local: set[str] = set()
        self.gaps: dict[ast.AST, tuple[str, Any]] = {}
        self.numbers = itertools.count()

    def compile(self, is_name: bool) -> Expression:
        if is_name and (self.label in self.variables.columns or "." not in self.label):
            tree: ast.expr = ast.Name(self.label, ast.Load())
        else:
            unquote = require("formulaic.utils.code", "formula").sanitize_variable_names
            code = unquote(self.label, {}, self.quoted, template="_{}_")
            tree = ast.parse(code, mode="eval").body
        for node in ast.walk(tree):  # the variables of lambdas and comprehensions
            if isinstance(node, ast.arg):
                self.local.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self.local.add(node.id)
        expression = self._expression(self.visit(tree))
        self.variables.gaps.update(self.gaps.values())
        return expression

    def visit_Name(self, node: ast.Name) -> ast.expr:
        name = self.quoted.get(node.id, node.id)
        if node.id in self.local:
            return node
        if name in self.variables.columns:
            return self._column(name)
        value = self.scope.find(name)
        if value is ABSENT or (name == self.label and callable(value)):
            raise NameError(self.scope.explain(name, self.variables.columns))
        # Of a table of the caller's, only the columns that are picked from it are used.
        if not hasattr(value, "columns") and self.variables.add(name, value):
            return self._identifier(name)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        text = self._text(node)
        if text in self.variables.columns:  # a name with a dot, as R's data have
            return self._column(text)
        self.generic_visit(node)
        return node if self._used(node) else self._examined(node, text)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        text = self._text(node)
        self.generic_visit(node)
        return self._examined(node, text)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.BitXor):
            return _call("_xor", node.left, node.right)
        if isinstance(node.op, ast.Add | ast.Sub):
            node.left, node.right = _call("_number", node.left), _call("_number", node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.USub):
            node.operand = _call("_number", node.operand)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        text, callee = self._text(node), ast.unparse(node.func)
        if callee == "Q" and len(node.args) == 1:
            return self._column(self._expression(node.args[0]).evaluate({}, self.scope))
        if isinstance(node.func, ast.Attribute):
            node.func.value = self.visit(node.func.value)
        elif not isinstance(node.func, ast.Name):
            node.func = self.visit(node.func)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        if self._used(node) and self._keeps_to_its_rows(node, callee):
            return node
        fills = callee.rpartition(".")[2] in _FILLERS
        if fills and self.variables.outside & set(self._used(node).values()):
            return self._on_all_rows(node, text)  # as in x.diff().fillna(0)
        return self._examined(node, text)

    def _keeps_to_its_rows(self, call: ast.Call, callee: str) -> bool:
        """Whether this is known without a trial: NumPy's ufuncs, and transforms other than lag."""
        if self._used(call.func) or callee == "lag":
            return False
        found = self._try(call.func, np.arange(0))
        if isinstance(found, np.ufunc) and len(call.args) > found.nin:  # NumPy would overwrite it
            advice = " For another base, write I(log(x) / log(2))." * (found is np.log)
            raise TypeError(f"{callee} has an argument too many.{advice}")
        return isinstance(found, np.ufunc) or self.scope.is_transform(found)

    def _examined(self, node: ast.expr, text: str) -> ast.expr:
        """The node, or a new variable in its place if its values do not follow their rows."""
        everything = np.arange(len(self.variables.index))
        if not self._used(node):
            value = self._try(node, everything)
            added = not hasattr(value, "columns") and self.variables.add(text, value)
            return self._identifier(text) if added else node
        rows = self.variables.complete_rows(self._expression(node))
        invalid: list[Any] = []
        with np.errstate(invalid="call", call=lambda *flags: invalid.append(flags)):
            table = as_table(self._try(node, rows), len(rows))
        if table is None:
            return node
        for inner in ast.walk(node):  # this call has the last word on the gaps of those within it
            self.gaps.pop(inner, None)
        order = np.random.default_rng(0).permutation(len(rows))
        shuffled = as_table(self._try(node, rows[order]), len(rows))
        if shuffled is not None and same_values(table.iloc[order], shuffled):
            if not invalid:  # as from x.where(...) or pandas.cut, and unlike log(-1)
                self.gaps[node] = text, np.isin(everything, rows[table.isna().any(axis=1)])
            return node
        found = self._on_all_rows(node, text)
        if found is node:
            return node
        self.variables.by_order.append(text)
        if not self.variables.missing([text])[text].any():
            self.gaps[found] = text, ~np.isin(everything, rows)  # it passed over missing values
        return found

    def _on_all_rows(self, node: ast.expr, text: str) -> ast.expr:
        """A new variable with the node's values, if it has one for each row."""
        self._precompute_arguments(node)
        expression = self._expression(node)
        given = self.variables.at(
            expression.variables.values(), np.arange(len(self.variables.index))
        )
        value = unwrapped(expression.evaluate(given, self.scope))
        added = self.variables.add(text, value if hasattr(value, "iloc") else np.asarray(value))
        return self._identifier(text) if added else node

    def _precompute_arguments(self, node: ast.AST) -> None:
        """Evaluate the x > 0 of lag(x > 0) on its own complete rows, to be missing in the rest."""

        def replaced(child: Any) -> Any:
            if not isinstance(child, ast.AST) or isinstance(child, ast.Name):
                return child
            if isinstance(child, ast.expr) and self._used(child):
                rows = self.variables.complete_rows(self._expression(child))
                table = as_table(self._try(child, rows), len(rows))
                if table is not None and table.shape[1] == 1:
                    whole = (
                        table.iloc[:, 0].set_axis(rows).reindex(range(len(self.variables.index)))
                    )
                    name = f"part {next(self.numbers)} of {self.label}"
                    self.variables.add(name, whole.array)
                    return self._identifier(name)
            self._precompute_arguments(child)
            return child

        for field, value in ast.iter_fields(node):
            many = isinstance(value, list)
            setattr(node, field, [replaced(item) for item in value] if many else replaced(value))

    def _try(self, node: ast.expr, rows: Indices) -> Any:
        """A trial value, or None. A lasting error comes out when the factor is evaluated."""
        expression = self._expression(node)
        with contextlib.suppress(Exception):
            given = self.variables.at(expression.variables.values(), rows)
            return expression.evaluate(given, self.scope)
        return None

    def _column(self, name: str) -> ast.Name:
        self.variables.read_column(name)
        return self._identifier(name)

    def _identifier(self, name: str) -> ast.Name:
        identifier = f"_variable{len(self.identifiers)}"
        self.identifiers[identifier] = name
        return ast.Name(identifier, ast.Load())

    def _used(self, node: ast.AST) -> dict[str, str]:
        found = (part.id for part in ast.walk(node) if isinstance(part, ast.Name))
        return {key: self.identifiers[key] for key in found if key in self.identifiers}

    def _text(self, node: ast.expr) -> str:
        text = ast.unparse(node)
        for identifier, name in self.quoted.items():
            text = text if identifier == name else text.replace(identifier, f"`{name}`")
        return text

    def _expression(self, node: ast.expr) -> Expression:
        node = copy.deepcopy(node)
        calls = [part for part in ast.walk(node) if isinstance(part, ast.Call)]
        called = {call.func.id for call in calls if isinstance(call.func, ast.Name)}
        known = {"_xor", "_number", *self.local, *self.identifiers}
        names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)} - known
        for number, call in enumerate(calls):
            arguments = [ast.Constant(number), call.func]
            call.func = ast.Call(ast.Name("_bound", ast.Load()), arguments, [])
        others = {name: name in called for name in sorted(names)}
        brackets = [part.slice for part in ast.walk(node) if isinstance(part, ast.Subscript)]
        masks = frozenset(identifier for part in brackets for identifier in self._used(part))
        return Expression(self.label, ast.unparse(node), self._used(node), others, masks)


def _call(function: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])
