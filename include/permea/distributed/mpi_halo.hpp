#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <vector>

#include "permea/distributed/petsc_solver.hpp"
#include "permea/mesh/mesh.hpp"

namespace permea::detail {

/// An item belongs to the owner of its cell. Each rank asks the owners for its ghosts, by their places. At
/// the cut of a piece a scheme makes items that the whole mesh does not have: those find no owner, and no
/// owned equation depends on them.
class MpiHalo final : public HaloMap, public std::enable_shared_from_this<MpiHalo> {
 public:
  MpiHalo(const Piece& piece, const AnyMesh& mesh, Index size, FunctionRef<Place(Index)> place,
          const std::vector<int>& shared_owners) {
    team = piece.team;
    first_shared = size - count(shared_owners);
    const auto owner = [&](Index item) {
      return item < first_shared ? piece.owners[place(item).cell] : shared_owners[item - first_shared];
    };
    for (Index item = 0; item < size; ++item) owned.push_back(owner(item) == team.rank() ? 1 : 0);
    number_owned();
    const auto by_cell = group(mesh.cell_count(), [&](const auto& add) {
      for (Index item = 0; item < first_shared; ++item) add(place(item).cell, item);
    });
    Mail questions;
    for (Index item = 0; item < size; ++item) {
      if (owned[item] != 0) continue;
      Question question{first_shared - item - 1};
      if (item < first_shared) {
        const Place own = place(item);
        question = {piece.numbers[own.cell], own.position};
        for (const Index other : by_cell[own.cell])
          question.twin += other < item && place(other).position == own.position ? 1 : 0;
      }
      questions[owner(item)] += as_message(std::span<const Question>(&question, 1));
      ghosts_[owner(item)].push_back(item);
    }
    settle(std::move(questions), [&](const Question& question) {
      if (question.cell < 0) return static_cast<Index>(first_shared - question.cell - 1);
      const Index cell = piece.find(question.cell);
      return find(question, by_cell[cell], place, 1e-7 * mesh.cell_diameter(cell));
    });
  }

  void exchange(const Bytes& item) const override {
    Mail out;
    Mail in;
    for (const auto& [rank, items] : copied_) {
      std::string& message = out[rank];
      for (const Index i : items) message += as_message<std::byte>(item(i));
    }
    for (const auto& [rank, items] : ghosts_) {
      std::size_t length = 0;
      for (const Index i : items) length += item(i).size();
      in[rank].resize(length);
    }
    MpiWire::current().swap(out, in);
    for (const auto& [rank, items] : ghosts_) {
      const auto* next = reinterpret_cast<const std::byte*>(in[rank].data());
      for (const Index i : items) {
        const std::span<std::byte> bytes = item(i);
        std::copy_n(std::exchange(next, next + bytes.size()), bytes.size(), bytes.begin());
      }
    }
  }

  void spread_least(DisjointSets& sets, std::vector<double>& values) const override {
    for (bool changed = true; changed;) {
      for (Index i = 0; i < count(values); ++i)
        values[sets.find(i)] = std::min(values[sets.find(i)], values[i]);
      for (Index i = 0; i < count(values); ++i) values[i] = values[sets.find(i)];
      std::vector<double> theirs = values;
      team.reduce(std::span(theirs).subspan(first_shared),
                  [](double& least, double next) { least = std::min(least, next); });
      Halo(shared_from_this()).exchange(theirs);
      changed = false;
      for (Index i = 0; i < count(values); ++i) {
        changed = changed || theirs[i] < values[i];
        values[i] = std::min(values[i], theirs[i]);
      }
      changed = team.any(changed);
    }
  }

  /// A set is known by the least number in it.
  [[nodiscard]] JaggedArray<Index> sets_without(DisjointSets& sets,
                                                const std::vector<Index>& anchors) const override {
    const auto own_label = [&](Index i) {
      return owned[i] != 0 ? static_cast<double>((*numbers_)[i]) : HUGE_VAL;
    };
    std::vector<double> labels(owned.size());
    for (Index i = 0; i < count(labels); ++i) labels[i] = own_label(i);
    for (const Index anchor : anchors) labels[anchor] = -1;
    spread_least(sets, labels);
    std::vector<double> known;
    for (Index i = 0; i < count(labels); ++i) {
      if (owned[i] != 0 && labels[i] == own_label(i)) known.push_back(labels[i]);
    }
    known = team.join(std::move(known));
    return group(count(known), [&](const auto& add) {
      for (Index i = 0; i < count(labels); ++i) {
        if (labels[i] >= 0 && std::isfinite(labels[i]))
          add(static_cast<Index>(std::lower_bound(known.begin(), known.end(), labels[i]) - known.begin()), i);
      }
    });
  }

  [[nodiscard]] Solver solver() const override { return PetscSolver(Halo(shared_from_this()), numbers_); }

 private:
  struct Question {
    std::int64_t cell;  // for the shared items -1, -2 and so on
    Point position{};
    std::int64_t twin = 0;  // how many earlier items have the same place
  };

  void number_owned() {
    const std::vector<std::int64_t> counts =
        team.join(std::vector<std::int64_t>{std::count(owned.begin(), owned.end(), 1)});
    total = std::accumulate(counts.begin(), counts.end(), std::int64_t{0});
    std::int64_t next = std::accumulate(counts.begin(), counts.begin() + team.rank(), std::int64_t{0});
    numbers_->reserve(owned.size());
    for (const char own : owned) numbers_->push_back(own != 0 ? next++ : -1);
  }

  static Index find(const Question& question, std::span<const Index> items, FunctionRef<Place(Index)> place,
                    double tolerance) {
    const auto distance = [&](Index item) { return (place(item).position - question.position).norm(); };
    if (items.empty()) return no_index;
    const Index nearest = std::ranges::min(items, {}, distance);
    std::int64_t twins = question.twin;
    for (const Index item : items) {
      if (distance(nearest) <= tolerance && place(item).position == place(nearest).position && twins-- == 0)
        return item;
    }
    return no_index;
  }

  /// Answers the others' questions with the numbers of the items, and keeps the ghosts that get one.
  void settle(Mail questions, const std::function<Index(const Question&)>& item_for) {
    Mail answers;
    for (const auto& [rank, message] : MpiWire::current().deliver(std::move(questions))) {
      std::vector<Question> asked;
      append_message(asked, message);
      std::vector<std::int64_t> found;
      for (const Question& question : asked) {
        const Index item = item_for(question);
        found.push_back(item == no_index ? -1 : (*numbers_)[item]);
        if (item != no_index) copied_[rank].push_back(item);
      }
      answers[rank] = as_message<std::int64_t>(found);
    }
    for (const auto& [rank, message] : MpiWire::current().deliver(std::move(answers))) {
      std::vector<std::int64_t> found;
      append_message(found, message);
      for (std::size_t i = 0; i < found.size(); ++i) (*numbers_)[ghosts_[rank][i]] = found[i];
      std::erase_if(ghosts_[rank], [&](Index item) { return (*numbers_)[item] < 0; });
    }
    std::erase_if(ghosts_, [](const auto& entry) { return entry.second.empty(); });
  }

  std::shared_ptr<std::vector<std::int64_t>> numbers_ = std::make_shared<std::vector<std::int64_t>>();
  std::map<int, std::vector<Index>> ghosts_;  // by their owner
  std::map<int, std::vector<Index>> copied_;  // by the rank that has ghosts of them
};

/// The Piece of a mesh over MPI.
class MpiPiece final : public Piece {
 public:
  MpiPiece() { team = Team(MpiWire::current()); }

  void add_cell(std::int64_t number, int owner) {
    numbers.push_back(number);
    owners.push_back(owner);
  }

  void connect(const AnyMesh& mesh) override {
    cells = halo(mesh, mesh.cell_count(),
                 [&](Index cell) {
                   return Place{cell, mesh.local_centre(cell)};
                 },
                 {});
    JaggedArray<char> outside;
    Bounds own;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      for (const Index face : mesh.cell_faces(cell)) outside.items.push_back(mesh.on_boundary(face) ? 1 : 0);
      outside.close_row();
      measure += cells.owns(cell) ? mesh.cell_measure(cell) : 0;
    }
    cells.exchange_rows(outside);
    cut.resize(mesh.face_count());
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      const auto faces = mesh.cell_faces(cell);
      for (Index i = 0; i < count(faces); ++i)
        cut[faces[i]] = mesh.on_boundary(faces[i]) && outside[cell][i] == 0;
    }
    for (const Point& x : mesh.local_vertices()) own.include(x);
    bounds = whole_bounds(team, own);
    measure = team.sum(measure);
  }

  [[nodiscard]] std::shared_ptr<Piece> divided(FunctionRef<Index(Index)> children) const override {
    const Index each = children(0);
    bool even = team.min(each) == each;
    for (Index cell = 0; cell < count(numbers); ++cell) even = even && children(cell) == each;
    require(team.all(even), "The cells of this mesh split unevenly. Refine it before it is distributed.");
    auto piece = std::make_shared<MpiPiece>();
    for (Index cell = 0; cell < count(numbers); ++cell) {
      for (Index child = 0; child < each; ++child)
        piece->add_cell(each * numbers[cell] + child, owners[cell]);
    }
    return piece;
  }

  [[nodiscard]] std::shared_ptr<Piece> extended(std::span<const std::int64_t> more,
                                                std::span<const int> their_owners) const override {
    auto piece = std::make_shared<MpiPiece>();
    piece->numbers = numbers;
    piece->owners = owners;
    for (std::size_t i = 0; i < more.size(); ++i) piece->add_cell(more[i], their_owners[i]);
    return piece;
  }

  [[nodiscard]] Halo halo(const AnyMesh& mesh, Index size, FunctionRef<Place(Index)> place,
                          const std::vector<int>& shared_owners) const override {
    return Halo(std::make_shared<MpiHalo>(*this, mesh, size, place, shared_owners));
  }
};

inline void require_layers(int layers) {
  require(layers >= 2 && layers <= 100, "A distributed mesh needs 2 to 100 layers of ghost cells, not ",
          layers, ".");
}

}  // namespace permea::detail
