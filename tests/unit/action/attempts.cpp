// The log of attempts, and that a choice of method does not hang on earlier products.
#include <gtest/gtest.h>

#include "action/results.hpp"

namespace toepfun::test {
namespace {

std::vector<ToepfunAttempt> attempts_on(Mat M) {
  const ToepfunAttempt* attempts = nullptr;
  PetscInt count = 0;
  check(MatToeplitzGetAttempts(M, &attempts, &count));
  return {attempts, attempts + count};
}

// As "1 chebyshev" for an inner attempt.
std::vector<std::string> names_on(Mat M) {
  std::vector<std::string> names;
  for (const ToepfunAttempt& a : attempts_on(M)) {
    names.push_back(std::to_string(a.depth) + " " + a.method);
  }
  return names;
}

// All but a few of the particles have left, so the result is tiny beside exp on the enclosure.
struct Advection {
  Handle<Mat> A = make_mat(banded(101, {-1.01, 1}, {-1.01, 0.01}));
  Handle<Mat> G = make_function_mat(A, "exp", 300);
  Values x = random_values(101, 3, true);
};

TEST(Attempts, NameEachMethodAndTheOneWhoseResultWasUsed) {
  const Advection problem;
  const Result result = act(problem.G, problem.x);
  ASSERT_EQ(result.reason, TOEPFUN_CONVERGED);
  const std::vector<ToepfunAttempt> attempts = attempts_on(problem.A);
  ASSERT_GE(attempts.size(), 3);
  EXPECT_STREQ(attempts[0].method, "chebyshev");
  EXPECT_EQ(attempts[0].accepted, 0);
  EXPECT_GT(attempts[0].error, 1e-7);
  EXPECT_STREQ(attempts[1].method, "balancing");
  EXPECT_EQ(attempts[2].depth, 1);

  Index products = 0;
  std::vector<std::string> accepted;
  for (const ToepfunAttempt& a : attempts) {
    EXPECT_STRNE(a.why, "");
    if (a.depth > 0) continue;
    products += a.products;
    if (a.accepted > 0) accepted.emplace_back(a.method);
  }
  EXPECT_EQ(products, result.products);
  EXPECT_EQ(accepted, std::vector{result.method});
}

TEST(Attempts, LeaveOutCostlyMethodsOnceAResultIsAcceptable) {
  // The pole solves leave eight digits, and so does balancing, which takes them too.
  const Handle<Mat> A = make_mat(banded(600, {3, -6, 1}, {3, 2}));
  const Result result =
      act(make_function_mat(A, "exp(z)/(1+z^2)", 34.7), random_values(600, 6, true));
  ASSERT_EQ(result.reason, TOEPFUN_CONVERGED);
  const std::vector<std::string> names = names_on(A);
  EXPECT_EQ(std::count(names.begin(), names.end(), "0 balancing"), 1);
  for (const std::string& name : names) EXPECT_EQ(name.find("arnoldi"), std::string::npos) << name;
}

TEST(Attempts, CountLikeRunsTogetherUntilTheyAreCleared) {
  const Handle<Mat> A = make_mat(banded(7, {2, -1}));
  const Handle<Mat> by_series = make_function_mat(A, "exp"),
                    by_lanczos = make_function_mat(A, "exp", 1, "krylov");
  const Values x = random_values(7, 4);
  for (int k = 0; k < 3; ++k) act(by_series, x);
  act(by_lanczos, x);
  EXPECT_EQ(names_on(A), (std::vector<std::string>{"0 chebyshev", "0 lanczos"}));
  EXPECT_EQ(attempts_on(by_lanczos)[0].runs, 3);
  EXPECT_EQ(attempts_on(A)[0].accepted, 3);

  check(MatToeplitzClearAttempts(by_series));
  EXPECT_TRUE(attempts_on(A).empty());
  act(by_lanczos, x);
  act(by_series, x);
  EXPECT_EQ(names_on(A), (std::vector<std::string>{"0 lanczos", "0 chebyshev"}));
  EXPECT_EQ(attempts_on(A)[1].runs, 1);
}

TEST(Attempts, AreTheSameWhateverProductsCameBefore) {
  // A short Lanczos iteration fails on a random vector, and is exact for an eigenvector.
  const Index n = 1001;
  Values wave(n);
  for (Index j = 0; j < n; ++j) wave[j] = std::sin(500 * pi * static_cast<double>(j + 1) / (n + 1));
  const Handle<Mat> A = make_mat(banded(n, {2, -1}));
  const Handle<Mat> fresh = make_function_mat(A, "sqrt"), used = make_function_mat(A, "sqrt");
  const Result expected = act(fresh, wave), between = act(used, random_values(n, 5, true));
  ASSERT_EQ(between.reason, TOEPFUN_CONVERGED);
  ASSERT_NE(between.method, expected.method);
  const Result result = act(used, wave);
  EXPECT_EQ(result.method, expected.method);
  EXPECT_EQ(result.y, expected.y);
}

}  // namespace
}  // namespace toepfun::test
