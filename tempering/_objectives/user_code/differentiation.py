"""Calling a function with the arrays of PyTorch or JAX, and letting that library differentiate it.

A trial's child process loads this file by its path, so it does not import Tempering. Each library
is imported only when it is used, and none of its settings outlasts a call.
"""

import functools
import importlib.util
import math
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

Function = Callable[[Any], Any]


class Torch:
    def __init__(self) -> None:
        import torch

        self._torch: Any = torch

    @contextmanager
    def settings(self) -> Iterator[None]:
        """The caller may have turned gradients off. These switches belong to one thread."""
        with self._torch.inference_mode(False), self._torch.enable_grad():
            yield

    def array(self, numbers: Any, kind: str = "float") -> Any:
        return self._torch.tensor(numbers, dtype=getattr(self._torch, f"{kind}64"))

    def value_and_gradient(self, function: Function, point: Any) -> tuple[Any, Any]:
        x = self.array(point).requires_grad_()
        value = function(x.clone())  # Only a copy may be changed in place.
        if not getattr(value, "requires_grad", False):
            return self._constant(value), 0 * point
        _check_one_number(value.shape)
        return value.item(), self._pulled(value.sum(), x, None).numpy()

    def values_and_gradients(self, function: Function, points: Any) -> tuple[Any, Any]:
        x = self.array(points).requires_grad_()
        values = function(x.clone())
        if not getattr(values, "requires_grad", False):
            return self._constant(values), 0 * points
        return values, self._pulled(values.sum(), x, None).numpy()

    def linearized(self, function: Function, point: Any) -> tuple[Any, Any]:
        torch, x = self._torch, self.array(point).requires_grad_()
        returned = function(x.clone())
        if isinstance(returned, list | tuple):
            returned = torch.stack([torch.as_tensor(each) for each in returned])
        if not getattr(returned, "requires_grad", False):
            return self._constant(returned), None
        flat = returned.reshape(-1)
        flat = torch.cat([flat.real, flat.imag]) if flat.is_complex() else flat
        jacobian = self._by_columns(flat, x) if len(flat) > len(x) else None
        if jacobian is None:
            jacobian = torch.stack([self._pulled(row, x, None) for row in flat])
        return returned, jacobian.numpy()

    def _by_columns(self, flat: Any, x: Any) -> Any:
        """A pass for each input, through the derivative of the backward pass, if that has one."""
        torch = self._torch
        weights = torch.arange(len(flat)).to(flat).cos().requires_grad_()
        try:
            pulled = self._pulled(flat, x, weights, create_graph=True)
            jacobian = torch.stack([self._pulled(each, weights, None) for each in pulled], 1).to(x)
        except RuntimeError:
            return None
        # A backward pass that was written by hand may drop out of this without an error.
        fixed = weights.detach().to(x)
        error = (fixed @ jacobian - pulled.detach()).abs()
        return None if (error > 1e-5 * (fixed.abs() @ jacobian.abs())).any() else jacobian

    def _pulled(self, output: Any, source: Any, weights: Any, create_graph: bool = False) -> Any:
        """Unlike `backward`, this leaves the `grad` of the user's own tensors alone."""
        return self._torch.autograd.grad(
            output, source, weights, True, create_graph, materialize_grads=True
        )[0]

    def _constant(self, returned: Any) -> Any:
        if self._torch.as_tensor(returned).isfinite().all():
            raise TypeError(
                "the result is no tensor that PyTorch can differentiate; compute it from the "
                "arguments, without item(), detach() or NumPy"
            )
        return returned


class Jax:
    def __init__(self) -> None:
        import jax

        self._jax: Any = jax

    @contextmanager
    def settings(self) -> Iterator[None]:
        """Double precision, for this thread only."""
        jax = self._jax
        with (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True):
            yield

    def array(self, numbers: Any, kind: str = "float") -> Any:
        return self._jax.numpy.asarray(numbers, dtype=f"{kind}64")

    def value_and_gradient(self, function: Function, point: Any) -> tuple[Any, Any]:
        def scalar(x: Any) -> Any:
            value = self._jax.numpy.asarray(function(x))
            _check_one_number(value.shape)
            return 1.0 * value.reshape(())

        value, gradient = self._jax.value_and_grad(scalar)(self.array(point))
        return value.item(), gradient.__array__()

    def values_and_gradients(self, function: Function, points: Any) -> tuple[Any, Any]:
        def summed(x: Any) -> tuple[Any, Any]:
            values = self._jax.numpy.asarray(function(x))
            return 1.0 * values.sum(), values

        gradients, values = self._jax.grad(summed, has_aux=True)(self.array(points))
        return values, gradients.__array__()

    def linearized(self, function: Function, point: Any) -> tuple[Any, Any]:
        jax, numpy = self._jax, self._jax.numpy

        def flattened(x: Any) -> tuple[Any, Any]:
            flat = (returned := numpy.asarray(function(x))).ravel()
            is_complex = numpy.iscomplexobj(flat)
            return numpy.concatenate([flat.real, flat.imag]) if is_complex else 1.0 * flat, returned

        try:
            jacobian, returned = jax.jacfwd(flattened, has_aux=True)(self.array(point))
        except (TypeError, NotImplementedError) as error:
            # Solvers of differential equations often have only a reverse derivative.
            if "custom_vjp" not in str(error):
                raise
            jacobian, returned = jax.jacrev(flattened, has_aux=True)(self.array(point))
        return returned, jacobian.__array__()


def _check_one_number(shape: tuple[int, ...]) -> None:
    if math.prod(shape) != 1:
        raise TypeError(f"got an array of shape {tuple(shape)} where one real number was expected")


_LIBRARIES: dict[str, type[Torch | Jax]] = {"torch": Torch, "jax": Jax}


def check_installed(name: str) -> None:
    if importlib.util.find_spec(name) is None:
        raise ImportError(f"gradients by {name!r} need that package: pip install {name}")


@functools.cache
def library(name: str) -> Torch | Jax:
    check_installed(name)
    return _LIBRARIES[name]()


def value_and_gradient(function: Function, name: str) -> Callable[[Any], tuple[Any, Any]]:
    """Turn a function of one array of the library `name` into one of a NumPy vector.

    That returns `(value, gradient)`, and can be pickled if `function` can.
    """
    check_installed(name)
    return functools.partial(_value_and_gradient, function, name)


def _value_and_gradient(function: Function, name: str, point: Any) -> tuple[Any, Any]:
    with library(name).settings():
        return library(name).value_and_gradient(function, point)


def values_and_gradients(function: Function, name: str, points: Any) -> tuple[Any, Any]:
    """The same for many points. No value reads another point, so their sum gives all gradients."""
    with library(name).settings():
        return library(name).values_and_gradients(function, points)


def with_arrays(function: Callable[..., Any], name: str, kinds: Mapping[str, str]) -> Any:
    """A function whose parameters in `kinds` are arrays of a library, of `float` or of `int`."""
    used = library(name)

    def converted(**parameters: Any) -> Any:
        with used.settings():
            arrays = {n: used.array(v, kinds[n]) for n, v in parameters.items() if n in kinds}
            returned = function(**parameters | arrays)
        return stepped(returned) if isinstance(returned, Generator) else returned

    def stepped(steps: Generator[Any, None, Any]) -> Generator[Any, None, Any]:
        """The settings must not stay in force while the generator waits."""
        try:
            while True:
                with used.settings():
                    step = next(steps)
                yield step
        except StopIteration as end:
            return end.value
        finally:
            steps.close()

    return converted
