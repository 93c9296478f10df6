#pragma once

#if __has_include(<catch2/catch_all.hpp>)
#include <catch2/catch_all.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <cmath>
#include <filesystem>
#include <fstream>
#include <initializer_list>
#include <permea/core/error.hpp>
#include <permea/mesh/mesh.hpp>
#include <random>
#include <sstream>
#include <string>
#include <vector>

using Catch::Matchers::WithinAbs;
using Catch::Matchers::WithinRel;

/// Checks that `action` throws an `Expected` whose message holds all the phrases.
template <class Expected = permea::InputError, class Action>
void check_refusal(const Action& action, std::initializer_list<const char*> phrases) {
  std::string message = "nothing was thrown";
  try {
    (void)action();
  } catch (const Expected& error) {
    message = error.what();
  }
  for (const char* phrase : phrases) {
    INFO(message << "\nshould mention: " << phrase);
    CHECK(message.find(phrase) != std::string::npos);
  }
}

/// The larger of two errors, or NaN if either is. std::max would drop a NaN in its second argument.
inline double worse(double a, double b) { return std::isnan(b) || b > a ? b : a; }

/// Uniform in (low, high), and the same on every platform.
class Random {
 public:
  double operator()(double low, double high) {
    return low + (high - low) * (static_cast<double>(engine_()) + 0.5) / 4294967296.0;
  }

 private:
  std::mt19937 engine_{2021};
};

/// Tests tagged [data] read public files from here.
inline std::filesystem::path data_path(const std::string& name) {
  return std::filesystem::path(PERMEA_DATA_DIR) / name;
}

inline std::vector<std::string> split(const std::string& line, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(line);
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

/// The rows of a table of the data, without its header.
inline std::vector<std::vector<std::string>> data_rows(const std::string& name, char separator) {
  std::ifstream file(data_path(name));
  std::vector<std::vector<std::string>> rows;
  std::string line;
  std::getline(file, line);
  while (std::getline(file, line)) rows.push_back(split(line, separator));
  REQUIRE(!rows.empty());
  return rows;
}

/// A unit cube with one cell of each solid shape beside it, of volume 1 + 1/2 + 1/6 + 1/24 + 1 in all.
inline permea::Mesh<3> mixed_solids() {
  using namespace permea;
  MeshBuilder builder;
  for (const Point& x : std::vector<Point>{{0, 0, 0},
                                           {1, 0, 0},
                                           {1, 1, 0},
                                           {0, 1, 0},
                                           {0, 0, 1},
                                           {1, 0, 1},
                                           {1, 1, 1},
                                           {0, 1, 1},
                                           {2, 0, 0},
                                           {2, 1, 0},
                                           {0.5, 0.5, 1.5},
                                           {0.5, 0, 1.5},
                                           {-1, 0, 0},
                                           {-1, 1, 0},
                                           {-1, 0, 1},
                                           {-1, 1, 1}}) {
    builder.add_vertex(x);
  }
  builder.name_cell("cube", builder.add_cell(CellShape::hexahedron, {0, 1, 2, 3, 4, 5, 6, 7}));
  builder.add_cell(CellShape::prism, {1, 8, 5, 2, 9, 6});
  builder.add_cell(CellShape::pyramid, {4, 5, 6, 7, 10});
  builder.add_cell(CellShape::tetrahedron, {4, 5, 10, 11});
  builder.add_polyhedron({{0, 3, 7, 4},
                          {12, 13, 15, 14},
                          {0, 12, 14, 4},
                          {3, 13, 15, 7},
                          {0, 3, 13, 12},
                          {4, 7, 15},
                          {4, 14, 15}});
  builder.name_face("floor", {0, 1, 2, 3});
  builder.name_face("floor", {12, 13, 3, 0});
  return Mesh<3>(builder);
}
