#pragma once

#include <algorithm>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include "permea/io/vtk.hpp"
#include "permea/io/xml_text.hpp"

namespace permea {

PERMEA_INLINE VtkSeries::VtkSeries(std::filesystem::path name, std::vector<double> earlier)
    : name_(std::move(name)), times_(std::move(earlier)), durable_(times_.size()) {
  if (name_.extension() == ".pvd") name_.replace_extension();
  std::error_code ignored;
  for (std::size_t frame = 0; frame < times_.size(); ++frame)
    in_pieces_.push_back(std::filesystem::exists(name_.parent_path() / frame_name(frame, true), ignored));
}

PERMEA_INLINE void VtkSeries::write(double time, const AnyMesh& mesh, const std::vector<CellField>& fields) {
  add_frame(time, mesh.team(), [&](const std::filesystem::path& path) { write_vtu(path, mesh, fields); });
}

PERMEA_SETUP PERMEA_INLINE void VtkSeries::write(double time, const LagrangePieces& pieces) {
  add_frame(time, {}, [&](const std::filesystem::path& path) { write_vtu(path, pieces); });
}

PERMEA_SETUP PERMEA_INLINE void VtkSeries::add_fields(std::vector<CellField>& all,
                                                      std::vector<CellField> more) {
  for (CellField& field : more) {
    if (std::ranges::count(all, field.name, &CellField::name) == 0) all.push_back(std::move(field));
  }
}

PERMEA_INLINE void VtkSeries::add_frame(double time, const support::Team& team,
                                        detail::FunctionRef<void(const std::filesystem::path&)> write_file) {
  const bool repeated = !times_.empty() && times_.back() == time;
  const std::size_t last = times_.size() - (repeated ? 1 : 0);
  write_file(name_.parent_path() / frame_name(last, false));
  if (!repeated) times_.push_back(time);
  durable_ = std::min(durable_, last);
  in_pieces_.resize(last + 1);
  in_pieces_[last] = team.distributed();
  if (!team.leads()) return;
  std::error_code ignored;  // a run that was killed may have left this frame in the other form
  std::filesystem::remove(name_.parent_path() / frame_name(last, !in_pieces_[last]), ignored);
  detail::write_file(name_.string() + ".pvd", [&](std::ostream& out) {
    out << "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n";
    for (std::size_t frame = 0; frame < times_.size(); ++frame) {
      out << "<DataSet timestep=\"" << detail::exact(times_[frame]) << "\" file=\""
          << detail::xml_escaped(frame_name(frame, in_pieces_[frame])) << "\"/>\n";
    }
    out << "</Collection>\n</VTKFile>\n";
  });
}

PERMEA_SETUP PERMEA_INLINE void VtkSeries::make_durable(const AnyMesh& mesh) {
  if (durable_ == times_.size()) return;
  const detail::Team team = mesh.team();
  team.together([&] {
    for (; durable_ < times_.size(); ++durable_) {
      const std::filesystem::path frame = name_.parent_path() / frame_name(durable_, in_pieces_[durable_]);
      if (in_pieces_[durable_])
        detail::make_durable(frame.parent_path() / frame.stem() / detail::text(team.rank(), ".vtu"));
      if (team.leads()) detail::make_durable(frame);
    }
    if (team.leads()) detail::make_durable(name_.string() + ".pvd");
  });
}

PERMEA_INLINE std::string VtkSeries::frame_name(std::size_t frame, bool in_pieces) const {
  std::string number = std::to_string(frame);
  if (number.size() < 4) number.insert(0, 4 - number.size(), '0');
  return detail::text(name_.filename().string(), "_", number, in_pieces ? ".pvtu" : ".vtu");
}

}  // namespace permea
