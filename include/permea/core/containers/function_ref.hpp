#pragma once

namespace permea::detail {

template <class Signature>
class FunctionRef;

/// Refers to a callable that outlives it, as an argument does. A function that takes one need not be a
/// template, and each callable adds one small function to a program, where std::function adds a dozen.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <class Callable>
  FunctionRef(const Callable& callable) : callable_(&callable), call_(call<Callable>) {}

  Result operator()(Arguments... arguments) const { return call_(callable_, arguments...); }

 private:
  template <class Callable>
  static Result call(const void* callable, Arguments... arguments) {
    return static_cast<Result>((*static_cast<const Callable*>(callable))(arguments...));
  }

  const void* callable_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace permea::detail
