#include "picture.hpp"

#include <permea/mesh/simplex.hpp>

namespace runner {
namespace {

using namespace permea;

/// Paints simplices whose coordinates are in pixels, with the depth for the third. Of a solid it paints the
/// depth 0.
class Canvas {
 public:
  struct Pixel {
    double depth = HUGE_VAL;
    std::int64_t cell = no_index;
  };

  Canvas(int width, int height) : pixels(static_cast<std::size_t>(width) * height), size_(width, height) {}

  /// Calls `visit(x)` for the centres of the pixels in a box.
  template <class Visit>
  void for_each_pixel(const support::Bounds& box, const Visit& visit) const {
    const auto first = [&](int axis) {
      return std::max(0, static_cast<int>(std::ceil(box.lower[axis] - 0.5)));
    };
    for (int j = first(1); j + 0.5 <= std::min(box.upper.y(), size_.y()); ++j) {
      for (int i = first(0); i + 0.5 <= std::min(box.upper.x(), size_.x()); ++i)
        visit(Point(i + 0.5, j + 0.5));
    }
  }

  void paint(const Simplex& piece, std::int64_t cell) {
    if (piece.dimension == 1) {
      const int points = 2 + static_cast<int>(2 * piece.edge(0).truncated(2).norm());
      for (int i = 0; i < points; ++i) put(piece.corners[0] + piece.edge(0) * i / (points - 1), cell);
      return;
    }
    Simplex flat = piece;
    support::Bounds box;
    for (int i = 0; i <= piece.dimension; ++i)
      box.include(flat.corners[i] = piece.corners[i].truncated(piece.dimension));
    if (box.lower.z() > 0 || box.upper.z() < 0 || !(flat.measure() > 0)) return;
    const auto gradients = flat.gradients();
    for_each_pixel(box, [&](const Point& x) {
      Point seen;
      for (int i = 0; i <= piece.dimension; ++i) {
        const double weight = 1 + gradients[i].dot(x - flat.corners[i]);
        if (!(weight > -1e-9)) return;
        seen += weight * piece.corners[i];
      }
      put({x.x(), x.y(), seen.z()}, cell);
    });
  }

  std::vector<Pixel> pixels;

 private:
  void put(const Point& x, std::int64_t cell) {
    const auto place = [&](int axis) { return std::floor(std::clamp(x[axis], 0.0, size_[axis] - 1)); };
    const auto pixel = static_cast<std::size_t>(place(0) + size_.x() * place(1));
    if (x.z() < pixels[pixel].depth) pixels[pixel] = {x.z(), cell};
  }

  Point size_;
};

/// The directions to the right, upward and away from the viewer.
struct View {
  std::array<Point, 3> axes;

  Point operator*(const Point& x) const { return {axes[0].dot(x), axes[1].dot(x), axes[2].dot(x)}; }
};

}  // namespace

Picture::Picture(AnyMesh shown, bool fractures) : mesh(std::move(shown)) {
  const int dimension = mesh.dimension() - (fractures ? 1 : 0);
  if (mesh.world_dimension() == 1) {
    std::vector<std::array<double, 2>> order;
    for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
      if (mesh.owns(cell) && mesh.global_cell(cell) % (mesh.global_cell_count() / 2000 + 1) == 0)
        order.push_back({mesh.cell_centre(cell).x(), static_cast<double>(mesh.global_cell(cell))});
    }
    order = mesh.team().join(std::move(order));
    std::sort(order.begin(), order.end());
    for (const auto& [height, cell] : order) {
      heights.push_back(height);
      cells.push_back(static_cast<std::int64_t>(cell));
    }
    return;
  }
  View view{{Point::unit(0), Point::unit(1), Point::unit(2)}};
  if (dimension == 3) view = {{Point::unit(0), Point::unit(2), Point::unit(1)}};
  if (dimension < 3 && mesh.world_dimension() == 3)
    view = {{Point(0.8, 0.6, 0), Point(-0.36, 0.48, 0.8), Point(-0.48, 0.64, -0.6)}};
  support::Bounds box;
  for (const Point& x : mesh.local_vertices()) box.include(view * x);
  box = support::whole_bounds(mesh.team(), box);
  const Point size = box.extent() + 1e-9 * box.extent().norm() * Point(1, 1, 1);
  const Point corner = box.lower + view * mesh.origin();
  extent = {corner.x(), corner.x() + size.x(), corner.y(), corner.y() + size.y()};
  if (dimension == 3)
    axes = {support::text("x (m), in the section y = ", support::rounded(corner.z() + size.z() / 2, 7), " m"),
            "z (m)"};
  if (dimension < 3 && mesh.world_dimension() == 3)
    axes = {"0.8 x + 0.6 y (m), seen from above at 37 degrees", "upward in that view (m)"};
  const double aspect = std::sqrt(std::clamp(size.y() / size.x(), 0.3, 1.5));
  width = static_cast<int>(260 / aspect);
  const int height = static_cast<int>(260 * aspect);
  const auto seen = [&](const Point& x) {
    const Point y = view * x - box.lower;
    return Point(width * y.x() / size.x(), height * y.y() / size.y(), width * (y.z() / size.z() - 0.500001));
  };
  std::vector<Point> places(mesh.vertex_count());
  std::ranges::transform(mesh.local_vertices(), places.begin(), seen);
  Canvas canvas(width, height);
  for (Index cell = 0; cell < mesh.cell_count(); ++cell) {
    if (mesh.is_fracture(cell) != fractures) continue;
    support::Bounds own;
    for (const Index vertex : mesh.cell_vertices(cell)) own.include(places[vertex]);
    bool shows = dimension == 1;
    if (dimension == 2 || own.lower.z() * own.upper.z() <= 0)
      canvas.for_each_pixel(own, [&](const Point& /*x*/) { shows = true; });
    if (!shows || !mesh.owns(cell)) continue;
    for (Simplex piece : support::cell_simplices(mesh, cell)) {
      for (int i = 0; i <= piece.dimension; ++i) piece.corners[i] = seen(piece.corners[i]);
      canvas.paint(piece, mesh.global_cell(cell));
    }
  }
  mesh.team().reduce(std::span(canvas.pixels), [](Canvas::Pixel& front, const Canvas::Pixel& next) {
    if (std::pair(next.depth, next.cell) < std::pair(front.depth, front.cell)) front = next;
  });
  for (const Canvas::Pixel& pixel : canvas.pixels) {
    if (pixel.cell != no_index) cells.push_back(pixel.cell);
  }
  std::sort(cells.begin(), cells.end());
  cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
  for (const Canvas::Pixel& pixel : canvas.pixels)
    pixels.push_back(pixel.cell == no_index
                         ? no_index
                         : static_cast<Index>(std::ranges::lower_bound(cells, pixel.cell) - cells.begin()));
}

std::vector<double> Picture::values(const std::vector<double>& field) const {
  std::vector<double> shown(cells.size());
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const Index cell = mesh.piece() == nullptr ? static_cast<Index>(cells[i]) : mesh.piece()->find(cells[i]);
    if (cell != no_index && mesh.owns(cell)) shown[i] = field[cell];
  }
  mesh.team().add_up(std::span(shown));
  return shown;
}

}  // namespace runner
