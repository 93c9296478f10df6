#include "formula.hpp"

#include <muParser.h>

#include <memory>
#include <numbers>
#include <permea/core/error.hpp>

namespace runner {
namespace {

using permea::InputError;
using permea::Point;
using permea::support::quote;
using permea::support::require;
using permea::support::text;

struct Evaluator {
  mu::Parser parser;
  Point position;
  double time = 0;
};

/// muParser would take "x = 1" for an assignment, which is always true.
void refuse_assignment(const std::string& formula) {
  for (std::size_t at = formula.find('='); at != std::string::npos; at = formula.find('=', at + 2)) {
    const bool compares = formula[at + 1] == '=' ||
                          (at > 0 && std::string_view("<>!").find(formula[at - 1]) != std::string_view::npos);
    require(compares, "the formula ", quote(formula), " has a single \"=\". Write \"==\" to compare.");
  }
}

/// It would also take "1 < x < 4" for "(1 < x) < 4", which is always true as well.
void refuse_chained_comparison(const std::string& formula) {
  std::vector<bool> compared{false};  // per open bracket
  for (const char c : formula) {
    if (c == '(') compared.push_back(false);
    if (c == ')' && compared.size() > 1) compared.pop_back();
    if (std::string_view("&|?:,").find(c) != std::string_view::npos) compared.back() = false;
    if (c != '<' && c != '>') continue;
    require(!compared.back(), "the formula ", quote(formula),
            " chains comparisons. Write \"a < x && x < b\".");
    compared.back() = true;
  }
}

}  // namespace

permea::Field compile_formula(const std::string& formula, Variables variables, const std::string& place) {
  refuse_assignment(formula);
  refuse_chained_comparison(formula);
  const auto evaluator = std::make_shared<Evaluator>();
  mu::Parser& parser = evaluator->parser;
  bool uses_time = false;
  try {
    std::string allowed;
    const auto define = [&](const std::string& name, double& variable) {
      parser.DefineVar(name, &variable);
      allowed += text(allowed.empty() ? "" : ", ", name);
    };
    for (int axis = 0; axis < variables.coordinates; ++axis) define({"xyz"[axis]}, evaluator->position[axis]);
    if (variables.time) define("t", evaluator->time);
    parser.DefineConst("pi", std::numbers::pi);
    parser.DefineConst("_pi", std::numbers::pi);
    parser.DefineFun(
        "erf", +[](double x) { return std::erf(x); });
    parser.DefineFun(
        "erfc", +[](double x) { return std::erfc(x); });
    parser.DefineFun(
        "floor", +[](double x) { return std::floor(x); });
    parser.SetExpr(formula);
    const mu::varmap_type used = parser.GetUsedVar();
    for (const auto& [name, address] : used) {
      require(address != nullptr, "the formula ", quote(formula), " uses ", quote(name),
              ", but here it may use ", allowed.empty() ? "no variable" : text("only ", allowed),
              ". A formula is in SI, and takes no units.");
    }
    uses_time = used.contains("t");
    const double constant = parser.Eval();
    require(parser.GetNumResults() == 1, "the formula ", quote(formula),
            " has a comma outside a function. Write a decimal point.");
    if (used.empty()) {
      require(std::isfinite(constant), "the formula ", quote(formula), " gives ", constant,
              ", not a finite number.");
      return constant;
    }
  } catch (const mu::ParserError& error) {
    throw InputError(text("cannot read the formula ", quote(formula), ": ", error.GetMsg()));
  }
  const auto value = [=](const Point& x, double time) {
    evaluator->position = x;
    evaluator->time = time;
    const double result = evaluator->parser.Eval();
    if (std::isfinite(result)) return result;
    throw InputError(text(place, ": the formula ", quote(formula), " gives ",
                          std::isnan(result) ? "NaN" : "infinity", " at ",
                          permea::support::coordinates(x, variables.coordinates),
                          uses_time ? text(" and t = ", time, " s.") : "."));
  };
  if (uses_time) return value;
  return [value](const Point& x) { return value(x, 0); };
}

}  // namespace runner
