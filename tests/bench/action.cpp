// One g(tA), named by -symbol or -coefficient, -function and -scale, with any -action_type.
// Usage: mpirun -n 2 bench_action times|memory|logdet -n N [-rounds R] ...
#include "measure.hpp"
#include "petsc/mat/toeplitz_mat.hpp"

namespace toepfun::bench {
namespace {

Handle<Mat> matrix(const char* kernel) {
  const Handle<Mat> A = toeplitz(option("-n", 1 << 21), text_option("-symbol", "1"), kernel);
  if (const std::string formula = text_option("-coefficient"); !formula.empty()) {
    check(MatToeplitzSetCoefficient(A, formula.c_str()));
  }
  return Handle<Mat>::share(A);
}

Handle<Mat> function_of(Mat A) {
  PetscScalar t = 1;
  check(PetscOptionsGetScalar(nullptr, nullptr, "-scale", &t, nullptr));
  Handle<Mat> G;
  check(MatCreateToeplitzFunction(A, text_option("-function").c_str(), t, G.out()));
  check(MatSetFromOptions(G));
  return G;
}

double act(Mat G, Vec b, Vec y) {
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  const char* message = nullptr;
  double error = 0;
  check(MatMult(G, b, y));
  check(MatToeplitzFunctionGetOutcome(G, &reason, &error, nullptr, &message));
  if (reason != TOEPFUN_CONVERGED) throw Error(PETSC_ERR_NOT_CONVERGED, message);
  return error;
}

// Each round has a fresh A, which is ready for products and no more.
void times() {
  const Handle<Mat> blocked = matrix("blocked");
  const Handle<Vec> b = random_vec(blocked), y = random_vec(blocked);
  Toeplitz& T = *toeplitz_mat(blocked).one_level();
  act(function_of(blocked), b, y);
  const bool real = on_all(T.comm(), has_real_values(span_of(ReadEntries(y))));
  const LocalVector u(T.own_size(), real), v(u.size, real), w(u.size, real);
  for (const Span own : {Span(u), Span(v), Span(w)}) T.from_rows(span_of(ReadEntries(b)), own);

  std::map<std::string, std::vector<double>> all;
  double error = 0;
  for (Index round = 0; round < option("-rounds", 5); ++round) {
    const Handle<Mat> A = matrix("auto");
    toeplitz_mat(A).one_level()->enclosure();
    check(MatMult(A, b, y));
    const Handle<Mat> G = function_of(A);
    all["first"].push_back(seconds([&] { act(G, b, y); }));
    for (int run = 0; run < 5; ++run) {
      all["further"].push_back(seconds([&] { error = act(G, b, y); }));
    }
    for (int run = 0; run < 8; ++run) {
      all["product"].push_back(seconds([&] { T.apply(u, v, {1, 0.5, 0.5, 1, w}); }));
    }
  }
  report_medians(all);
  report("estimate", error);
}

// Likewise for log det A.
void logdet() {
  std::map<std::string, std::vector<double>> all;
  double value = 0, error = 0;
  for (Index round = 0; round < option("-rounds", 5); ++round) {
    const Handle<Mat> A = matrix("blocked");
    Toeplitz& T = *toeplitz_mat(A).one_level();
    T.enclosure();
    const LocalVector u(T.own_size(), T.real()), v(u.size, u.real), w(u.size, u.real);
    const Handle<Vec> b = random_vec(A);
    for (const Span own : {Span(u), Span(v), Span(w)}) T.from_rows(span_of(ReadEntries(b)), own);
    for (int run = 0; run < 8; ++run) {
      all["product"].push_back(seconds([&] { T.apply(u, v, {1, 0.5, 0.5, 1, w}); }));
    }
    ToepfunTrace trace = nullptr;
    check(ToepfunTraceCreate(A, &trace));
    all["logdet"].push_back(
        seconds([&] { check(ToepfunTraceComputeLogDet(trace, &value, nullptr)); }));
    check(ToepfunTraceGetOutcome(trace, nullptr, &error, nullptr));
    check(ToepfunTraceDestroy(&trace));
  }
  report_medians(all);
  report("estimate", error);
}

// What the matrix and one action add to a started program, b and y included.
void memory() {
  const double before = peak_bytes();
  const Handle<Mat> A = matrix("auto");
  const Handle<Vec> b = random_vec(A), y = random_vec(A);
  const Handle<Mat> G = function_of(A);
  report("products", static_cast<double>(products_in(A, [&] { act(G, b, y); })));
  report("total", global_sum(PETSC_COMM_WORLD, peak_bytes() - before));
  // The product with a standard normal vector is about as far off as y is.
  PetscScalar sample = 0;
  check(VecDot(y, random_vec(A, 1), &sample));
  report("norm", norm_of(y));
  check(PetscPrintf(PETSC_COMM_WORLD, "sample %.17e\n", PetscRealPart(sample)));
}

}  // namespace
}  // namespace toepfun::bench

int main(int argc, char** argv) {
  using namespace toepfun::bench;
  return run(argc, argv, {{"times", times}, {"memory", memory}, {"logdet", logdet}});
}
