#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "permea/assembly/discrete_equations.hpp"
#include "permea/assembly/row.hpp"

// The two kinds of parts by which Equations are extended. A part keeps no reference to its equations, so
// that both can be copied. Several threads may call what is const.
namespace permea::detail {

template <int N>
class Equations;

/// What flows from a node along one edge of its network, with its derivatives.
template <int N>
struct EdgeFlux {
  struct Slope {
    Index entry;  // of the graph, in the node's row
    std::array<double, N> by;
  };

  Index entry;  // that of its other end
  double rate;
  double conductance;
  std::span<const Slope> slopes;
  Point conormal;  // at a mobility of 1, a linear potential drives the flux -conormal . gradient
};

template <int N>
using EdgeVisitor = FunctionRef<void(const EdgeFlux<N>&)>;

/// Fluxes between nodes, other than the links that Equations sum themselves.
template <int N>
class FluxKernel {
 public:
  FluxKernel() = default;
  FluxKernel(const FluxKernel&) = default;
  FluxKernel& operator=(const FluxKernel&) = delete;
  virtual ~FluxKernel() = default;

  /// After the laws. Returns whether it has assembled all rows by itself.
  virtual bool prepare(Equations<N>& /*e*/) { return false; }
  virtual void add_to_row(const Equations<N>& /*e*/, OpenRow<N>& /*row*/) const {}
  /// After the rows, for fluxes that are cheaper to add in another order.
  virtual void finish(Equations<N>& /*e*/) {}
  /// The part of an uptake that add_to_row() leaves out.
  [[nodiscard]] virtual double further_uptake(const Equations<N>& /*e*/, Index /*node*/) const { return 0; }
  /// Whether add_to_row() has anything to add, and whether that rests on what prepare() has found.
  [[nodiscard]] virtual bool joins_rows() const { return false; }
  [[nodiscard]] virtual bool needs_all_nodes() const { return false; }

  /// Visits the edges of a flux at a node, if they are this kernel's.
  virtual void for_each_edge(const Equations<N>& /*e*/, Index /*node*/, int /*flux*/,
                             EdgeVisitor<N> /*visit*/) const {}
  /// See DiscreteEquations.
  virtual void for_each_flux(const Equations<N>& /*e*/, int /*equation*/, FluxVisitor /*visit*/) const {}
  virtual void add_vertex_fluxes(const Equations<N>& /*e*/, std::vector<VertexFlux>& /*all*/) const {}
};

/// Something that acts on a few nodes, with its own regime, bookings and part of a checkpoint: a well, a
/// surface, a source that responds to the state.
template <int N>
class Attachment {
 public:
  Attachment() = default;
  Attachment(const Attachment&) = default;
  Attachment& operator=(const Attachment&) = delete;
  virtual ~Attachment() = default;

  /// Whether it adds to a node's rows. That is asked once.
  [[nodiscard]] virtual bool acts_at(const Equations<N>& e, Index node) const = 0;
  /// Whether the links of the attached nodes are its own.
  [[nodiscard]] virtual bool owns_links() const { return false; }
  /// Whether it has regimes, which solve() must choose before the equations mean anything.
  [[nodiscard]] virtual bool switches() const { return false; }

  /// Once the initial state has been evaluated, and the balances are open.
  virtual void start(Equations<N>& /*e*/) {}
  /// Takes the means of its own rates over a step. Returns the most memory with which that would extrapolate
  /// nothing of its own out of its bounds, on this rank.
  virtual double plan_step(const Equations<N>& /*e*/, double /*end_time*/, const TimeFormula& /*wanted*/) {
    return 1;
  }
  /// Once the conditions have their values.
  virtual void begin_step(Equations<N>& /*e*/) {}
  virtual void update_lagged(Equations<N>& /*e*/) const {}
  /// Before each of Newton's iterations: chooses its regime, and solves the equations of its own nodes.
  virtual void solve(Equations<N>& /*e*/) {}
  /// How far all pressures may rise, or for a negative sign fall, until it holds that of an attached node.
  [[nodiscard]] virtual double room(const Equations<N>& /*e*/, Index /*node*/, double /*sign*/) const {
    return HUGE_VAL;
  }
  /// After the laws.
  virtual void prepare(Equations<N>& /*e*/) {}
  /// At an attached node, each rank adds its own part.
  virtual void add_to_row(const Equations<N>& e, OpenRow<N>& row) const = 0;
  /// Gives the rows of Role::fed, from a node's assembled balances.
  virtual void rewrite_rows(Equations<N>& /*e*/, Index /*node*/) const {}

  /// Takes out the changes that it imposes, which shorter steps would not make more accurate.
  virtual void discount(const Equations<N>& /*e*/, StorageChanges& /*changes*/) const {}
  /// Adds its own part of what a condition's term brings to an equation.
  virtual void amend(const Equations<N>& /*e*/, int /*equation*/, Exchanged& /*term*/) const {}
  /// Books this rank's part of what no condition knows of.
  virtual void book(Equations<N>& /*e*/, int /*equation*/, Balance& /*step*/) {}
  virtual void commit(Equations<N>& /*e*/) {}
  virtual void roll_back(Equations<N>& /*e*/) {}
  /// When the unknowns have been set between two steps, and before the laws see them.
  virtual void restate(Equations<N>& /*e*/) {}
  /// After the state of the equations.
  virtual void archive(Equations<N>& /*e*/, const Archive& /*archive*/, const Archive& /*nodes*/) {}

  /// See DiscreteEquations.
  virtual void for_each_flux(const Equations<N>& /*e*/, int /*equation*/, FluxVisitor /*visit*/) const {}
  virtual void for_each_further_inflow(const Equations<N>& /*e*/, InflowVisitor /*visit*/) const {}
  virtual void add_events(const Equations<N>& /*e*/, Events& /*events*/) const {}
  virtual void list_memory(Equations<N>& /*e*/, const MemoryVisitor& /*visit*/) {}
  virtual void impose_regimes(Equations<N>& /*e*/, bool /*begun*/) {}
  virtual void for_each_booking(const Equations<N>& /*e*/, int /*equation*/, BookingVisitor /*visit*/) const {
  }
  virtual void report_idle_flows(const WarningHandler& /*warn*/) {}
  virtual void report_shortfalls(const DiscreteEquations& /*e*/, const WarningHandler& /*warn*/) {}
};

}  // namespace permea::detail
