#pragma once

#include <optional>
#include <permea/core/field.hpp>

#include "picture.hpp"
#include "report.hpp"
#include "saved_state.hpp"

namespace runner {

/// Gathers what report.html shows. Its size stays bounded however long the run.
class WebPage {
 public:
  /// The observations of one column, beside the run.
  struct Comparison {
    std::string of;
    std::string unit;
    std::vector<double> times{};
    std::vector<double> measured{};
    std::vector<double> simulated{};
  };

  /// If the mesh `adapts`, each frame has its own.
  WebPage(const permea::AnyMesh& mesh, bool adapts) : picture_(mesh), adapts_(adapts) {
    if (mesh.has_fractures()) fractures_.emplace(mesh, true);
  }

  void add_frame(double time, const permea::AnyMesh& mesh, const std::vector<permea::CellField>& fields);
  [[nodiscard]] double last_frame() const { return times_.empty() ? -HUGE_VAL : times_.back(); }
  /// All rows have the same keys, and numbers. Of many, the page keeps an even selection, and the last.
  void add_row(double time, const Report& row);

  void archive(const SavedState& archive);

  /// `units` are those of the fields and of the conserved quantities, by their names.
  void write(const std::filesystem::path& path, const std::string& title, const Report& summary,
             const std::map<std::string, std::string>& units,
             const std::vector<Comparison>& comparisons) const;

 private:
  Picture picture_;
  std::optional<Picture> fractures_;  // of those in the rock
  std::string fracture_frames_;
  bool adapts_;
  std::vector<double> times_;
  std::string frames_;   // as the items of a JSON list
  std::string layouts_;  // likewise, if the mesh adapts
  std::string columns_ = "[]";
  std::vector<double> rows_;  // each starts with its time
  std::vector<double> last_row_;
  std::int64_t seen_ = 0;
  std::int64_t stride_ = 1;
};

}  // namespace runner
