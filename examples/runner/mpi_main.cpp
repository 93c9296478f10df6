// The same command over MPI. docs/parallel.md is its manual.
#include <cctype>
#include <permea/distributed/distributed.hpp>

#include "case.hpp"
#include "console.hpp"

namespace {

using namespace permea;

AnyMesh generate(const Box& box, bool simplices) {
  return simplices ? distributed_simplex_mesh(box) : distributed_box_mesh(box);
}

runner::MeshInput spread(const std::function<runner::MeshInput()>& read) {
  std::optional<runner::MeshInput> whole;
  runner::MeshInput own{distribute([&] { return whole.emplace(read()).mesh; })};
  const support::Team team = own.mesh.team();
  own.parents = team.sum<std::int64_t>(whole ? whole->parents : 0);
  own.box = team.join(whole ? whole->box : std::vector<Index>());
  own.active = team.join(whole ? whole->active : std::vector<Index>());
  own.deck_size = team.join(whole ? whole->deck_size : std::vector<Index>());
  own.deck_cells = team.join(whole ? whole->deck_cells : std::vector<Index>());
  own.inactive_count = team.sum(whole ? whole->inactive_count : 0);
  for (Index i = 0, arrays = team.sum(whole ? static_cast<Index>(whole->arrays.size()) : 0); i < arrays; ++i)
    own.arrays.push_back(scatter(own.mesh, whole ? whole->arrays[i] : CellField{}));
  return own;
}

/// PETSc's options have one dash and a name, and at most one value.
void sort_arguments(const std::vector<std::string>& all, std::vector<std::string>& ours,
                    std::vector<std::string>& petsc) {
  const auto is_petsc = [](const std::string& word) {
    return word.size() > 2 && word[0] == '-' && std::isalpha(static_cast<unsigned char>(word[1])) != 0;
  };
  for (std::size_t i = 0; i < all.size(); ++i) {
    const bool value = i > 0 && is_petsc(all[i - 1]) && !all[i].starts_with("--") && all[i] != "run" &&
                       !all[i].ends_with(".toml");
    (is_petsc(all[i]) || value ? petsc : ours).push_back(all[i]);
  }
}

void report_unused_options() {
  PetscInt left = 0;
  char** names = nullptr;
  char** values = nullptr;
  if (PetscOptionsLeftGet(nullptr, &left, &names, &values) != 0)
    throw Error("PETSc cannot list its options.");
  for (PetscInt i = 0; i < left; ++i) {
    const std::string name = names[i];
    if (!name.starts_with("options_") && !name.starts_with("log_") &&
        !name.starts_with("memory_"))  // read at the end
      print_warning(runner::printable(support::text("PETSc has not used the option -", name, ".")));
  }
  PetscOptionsLeftRestore(nullptr, &left, &names, &values);
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<std::string> ours;
  std::vector<std::string> petsc{argv[0]};
  sort_arguments({argv + 1, argv + argc}, ours, petsc);
  std::vector<char*> words(petsc.size() + 1);
  std::ranges::transform(petsc, words.begin(), [](std::string& word) { return word.data(); });
  int status = 0;
  const int failure = distributed_main(static_cast<int>(petsc.size()), words.data(), [&] {
    status = runner::run_command("permea-mpi", ours, {all_ranks(), generate, spread});
    if (status == 0 && this_rank() == 0) report_unused_options();
  });
  return failure != 0 ? failure : status;
}
