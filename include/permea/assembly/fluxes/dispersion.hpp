#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "permea/assembly/fluxes/edges.hpp"

namespace permea::detail {

/// A flux -mobility D(v) grad c through Scheidegger's tensor, implicit in the velocity v, on any network.
///
/// An edge of the identity's network has a conormal A, a way d between its ends, and a flux G that is
/// -A . grad c for a linear c. A node's velocity and gradient are the vectors that reproduce the sums of d
/// times the flux over its edges. With k = mobility n . D n along the edge, each end proposes the flux
///
///     k G - A . (mobility D - k) grad c,
///
/// whose first term is the scheme's own and whose second has the cross terms. Both proposals are joined as
/// resistances in series. A node that has only a small share of its cell counts for that much less.
template <int N>
class Dispersion {
 public:
  Dispersion(const Equations<N>& e, int flux) : flux_(flux), nodes_(e.node_count()) {
    const Domain& domain = e.domain;
    for (const auto& [node, cell, volume] : domain.network.shares) {
      const GeneralProblem::Material& material = domain.material_of_cell(cell);
      const Point centre = domain.problem.mesh.cell_centre(cell);
      const double share = volume / domain.problem.mesh.cell_measure(cell);
      const Pair lengths{material.longitudinal_dispersivity.in_cell(cell, centre),
                         material.transverse_dispersivity.in_cell(cell, centre)};
      if (!(lengths.first >= 0 && lengths.second >= 0 && std::isfinite(lengths.first + lengths.second)))
        throw InputError(
            text("In ", domain.describe(cell), ", a dispersivity must be finite and not negative."));
      nodes_[node].weight += share;
      nodes_[node].longitudinal += share * lengths.first;
      nodes_[node].transverse += share * lengths.second;
    }
    for (Index node = 0; node < domain.first_attached; ++node) lay_out(e, node);
    slopes_.resize(e.graph->columns.size());
  }

  /// After the laws.
  void prepare(const Equations<N>& e) {
    parallel_for(e.domain.first_attached, [&](Index node) {
      if (nodes_[node].weight > 0) reconstruct(e, node);
    });
    // The limited fluxes around a ghost reach beyond this rank's piece.
    if (e.domain.has_limits) e.domain.halo.exchange(nodes_);
  }

  template <class Visit>
  void for_each_edge(const Equations<N>& e, Index node, const Visit& visit) const {
    thread_local std::vector<Slope> slopes;
    detail::for_each_edge(e, node, flux_,
                          [&](const EdgeFlux<N>& edge) { visit(dispersed(e, node, edge, slopes)); });
  }

 private:
  using Slope = typename EdgeFlux<N>::Slope;
  /// A function of one end's velocity, gradient and mobility.
  using Local = Dual<double, 7>;
  /// The derivatives of a node's velocity and gradient in the unknowns of one neighbour.
  using Slopes = std::array<std::array<double, N>, 6>;

  struct Node {
    double weight = 0;  // its shares of cells; 0 if it has no vectors of its own
    double longitudinal = 0;
    double transverse = 0;
    Matrix3 inverse{};  // turns a sum of d times the flux into a vector
    Point velocity{};
    Point gradient{};
  };

  struct Proposal {
    Local normal = 0.0;  // k
    Local cross = 0.0;   // the second term
  };

  static Point way(const Equations<N>& e, Index from, Index to) {
    return e.domain.network.nodes[to].position - e.domain.network.nodes[from].position;
  }

  /// If a cell has a node of its own, that alone has a weight: nothing flows in a direction in which it has
  /// no edge. Any other node needs edges that span the directions of its cell.
  void lay_out(const Equations<N>& e, Index node) {
    constexpr double least_share = 1e-5;  // of the trace, under which a direction is not spanned
    Node& own = nodes_[node];
    const Index centre = e.domain.network.cell_nodes[e.domain.network.nodes[node].cell];
    if (centre != no_index && centre != node) own.weight = 0;
    if (own.weight == 0) return;
    own.longitudinal /= own.weight;
    own.transverse /= own.weight;
    Matrix3 moments;
    detail::for_each_edge(e, node, flux_, [&](const EdgeFlux<N>& edge) {
      moments = moments + Matrix3::outer(way(e, node, e.graph->columns[edge.entry]), edge.conormal);
    });
    const Matrix3 inverse = regular_inverse(moments, least_share * std::abs(moments.trace()));
    // Of a singular matrix this is the inverse on its range, and 0 across.
    own.inverse = inverse * moments * inverse;
    own.inverse = 2 * own.inverse - own.inverse * moments * own.inverse;  // Newton's step removes the shift
    const bool spans = (own.inverse * moments).trace() > e.domain.problem.mesh.dimension() - 0.5;
    if (!own.inverse[0].is_finite()) own.inverse = {};
    if (!spans && centre != node) own.weight = 0;
  }

  static Matrix3 regular_inverse(const Matrix3& matrix, double shift) {
    const double scale = 1 / matrix.trace();
    return scale * (scale * (matrix + Matrix3::scaled_identity(shift))).inverse();
  }

  void reconstruct(const Equations<N>& e, Index node) {
    Node& own = nodes_[node];
    std::fill(slopes_.begin() + e.graph->start[node], slopes_.begin() + e.graph->start[node + 1], Slopes{});
    const auto sum_edges = [&](int flux, double sign, int first) {
      Point sum;
      detail::for_each_edge(e, node, flux, [&](const EdgeFlux<N>& edge) {
        if (e.graph->columns[edge.entry] >= e.domain.first_attached) return;
        const Point arm = sign * (own.inverse * way(e, node, e.graph->columns[edge.entry]));
        sum += edge.rate * arm;
        for (const auto& [entry, by] : edge.slopes) {
          for (int axis = 0; axis < 3; ++axis) {
            for (int j = 0; j < N; ++j) slopes_[entry][first + axis][j] += arm[axis] * by[j];
          }
        }
      });
      return sum;
    };
    own.velocity = sum_edges(e.domain.problem.fluxes[flux_].dispersed_by, 1, 0);
    own.gradient = sum_edges(flux_, -1, 3);
  }

  [[nodiscard]] Proposal propose(const Equations<N>& e, Index node, const Point& direction,
                                 const Point& conormal) const {
    const Node& own = nodes_[node];
    const double speed = own.velocity.norm();
    if (own.weight == 0 || !(speed > 0)) return {};
    const auto dot = [](const Point& variable, int first, const Point& constant) {
      Local product = variable.dot(constant);
      for (int axis = 0; axis < 3; ++axis) product.derivative[first + axis] = constant[axis];
      return product;
    };
    const Local norm = dot(own.velocity, 0, own.velocity / speed);
    Local along = dot(own.velocity, 0, own.gradient);  // v . grad c
    for (int axis = 0; axis < 3; ++axis) along.derivative[3 + axis] = own.velocity[axis];
    const Local normal_speed = direction == Point() ? norm : dot(own.velocity, 0, direction);
    const Local mobility = Local::variable(e.drive(node, flux_).mobility.value, 6);
    const double excess = own.longitudinal - own.transverse;
    const Local lengthwise = normal_speed * (normal_speed / norm);
    return {
        mobility * (own.transverse * norm + excess * lengthwise),
        mobility * excess *
            (lengthwise * dot(own.gradient, 3, conormal) - dot(own.velocity, 0, conormal) / norm * along)};
  }

  /// From the flux G.
  EdgeFlux<N> dispersed(const Equations<N>& e, Index node, const EdgeFlux<N>& edge,
                        std::vector<Slope>& slopes) const {
    const std::array ends{node, e.graph->columns[edge.entry]};
    const Point step = way(e, ends[0], ends[1]);
    const Point direction = step == Point() ? step : step.normalized();
    const std::array proposals{propose(e, ends[0], direction, edge.conormal),
                               propose(e, ends[1], direction, edge.conormal)};
    std::array<Local, 2> fluxes;
    std::array<double, 2> parts{};  // of each proposal in the flux, up to a factor
    for (int i = 0; i < 2; ++i) {
      fluxes[i] = proposals[i].normal * edge.rate + proposals[i].cross;
      parts[i] =
          nodes_[ends[i]].weight * (nodes_[ends[1 - i]].weight > 0 ? proposals[1 - i].normal.value : 1);
    }
    const double sum = parts[0] + parts[1];
    if (!(sum > 0)) return {edge.entry, 0, 0, {}, {}};
    const double rate = (parts[0] * fluxes[0].value + parts[1] * fluxes[1].value) / sum;
    const double normal = (parts[0] * proposals[0].normal.value + parts[1] * proposals[1].normal.value) / sum;
    slopes.clear();
    for (const auto& [entry, by] : edge.slopes) slopes.push_back({entry, scaled(by, normal)});
    for (int i = 0; i < 2; ++i) {
      if (nodes_[ends[i]].weight == 0) continue;
      const double by_normal = nodes_[ends[1 - i]].weight * (fluxes[1 - i].value - rate) / sum;
      add_chain(e, node, ends[i], parts[i] / sum * fluxes[i] + by_normal * proposals[i].normal, slopes);
    }
    return {edge.entry, rate, normal * std::abs(edge.conductance), slopes, {}};
  }

  /// Adds the derivatives of a function of one end's vectors.
  void add_chain(const Equations<N>& e, Index node, Index end, const Local& function,
                 std::vector<Slope>& all) const {
    for (Index k = e.graph->start[end], place = e.graph->start[node]; k < e.graph->start[end + 1]; ++k) {
      std::array<double, N> slopes{};
      if (e.graph->columns[k] == end)
        slopes = scaled(e.drive(end, flux_).mobility.derivative, function.derivative[6]);
      for (int i = 0; i < 6; ++i) {
        for (int j = 0; j < N; ++j) slopes[j] += function.derivative[i] * slopes_[k][i][j];
      }
      if (slopes == std::array<double, N>{}) continue;  // as for all but its nearest neighbours
      while (e.graph->columns[place] < e.graph->columns[k]) ++place;
      all.push_back({place, slopes});
    }
  }

  int flux_;
  std::vector<Node> nodes_;
  std::vector<Slopes> slopes_;  // per entry of the graph
};

}  // namespace permea::detail
