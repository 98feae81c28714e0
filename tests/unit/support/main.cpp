// Runs GoogleTest on every rank. Only rank 0 reports progress; any rank reports its failures.
#include <gtest/gtest.h>
#include <petscsys.h>

#include <iostream>

namespace {

class FailurePrinter : public testing::EmptyTestEventListener {
  void OnTestPartResult(const testing::TestPartResult& result) override {
    if (result.failed()) std::cerr << result << '\n';
  }
};

}  // namespace

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  if (PetscInitialize(&argc, &argv, nullptr, nullptr)) return 1;
  int rank = 0;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  // On several ranks, the suites named Long... run only when asked for.
  int ranks = 0;
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  if (ranks > 1 && testing::GTEST_FLAG(filter) == "*") testing::GTEST_FLAG(filter) = "-Long*";
  if (rank != 0) {
    auto& listeners = testing::UnitTest::GetInstance()->listeners();
    delete listeners.Release(listeners.default_result_printer());
    listeners.Append(new FailurePrinter);
  }
  const int status = RUN_ALL_TESTS();
  return PetscFinalize() ? 1 : status;
}
