// A user's own sum over the ranks.
#include <permea/distributed/distributed.hpp>

#include "../release-1/check.hpp"

int main(int argc, char** argv) {
  using namespace permea;
  return distributed_main(argc, argv, [] { check(all_ranks().sum(1) == rank_count()); });
}
