// toepfun against the stock peer and the FFT's limit, in one process. The benchmarks are listed in
// main(). Usage: mpirun -n 2 bench_speed BENCHMARK [-n N] [-rounds R]
#include <memory>

#include "core/layout.hpp"
#include "measure.hpp"
#include "petsc/mat/toeplitz_mat.hpp"
#include "stock.hpp"

namespace toepfun::bench {
namespace {

// The relative error that both sides are asked for in an action.
constexpr double accuracy = 1e-11;

Index order() { return option("-n", 1 << 20); }
Index rounds() { return option("-rounds", 5); }

// The candidate that runs fastest.
template <class Candidate, class Run>
Candidate fastest(const std::vector<Candidate>& candidates, Run run) {
  std::vector<double> times;
  times.reserve(candidates.size());
  for (const Candidate& candidate : candidates) times.push_back(run(candidate));
  return candidates[std::min_element(times.begin(), times.end()) - times.begin()];
}

// The stock peer for the same matrix as toepfun's, with its best FFTW effort.
class Stock {
 public:
  Stock(Mat A, Vec b) : n_(Layout(b).n()), b_(b), y_(vec_like(b)) {
    const Handle<Vec> first = vec_like(b);
    check(MatToeplitzGetVectors(A, first, nullptr));
    column_ = leading_rows(Layout(b), span_of(ReadEntries(first)), n_);
    check(MatToeplitzGetVectors(A, nullptr, first));
    row_ = leading_rows(Layout(b), span_of(ReadEntries(first)), n_);
    product = planned(
        2 * n_, "stock.plan", [&](Index k) { return a(k < n_ ? k : k - 2 * n_); },
        [](Complex lambda) { return lambda; });
    shell = shell_for(product.get(), b);
  }

  std::shared_ptr<StockCirculant> inverse_of_exp_of_circulant() {
    const auto c = [&](Index k) {
      const double weight = static_cast<double>(k) / static_cast<double>(n_);
      return (1 - weight) * a(k) + weight * a(k - n_);
    };
    return planned(n_, "stock.plan_circulant", c, [](Complex lambda) { return std::exp(-lambda); });
  }

  std::unique_ptr<StockExponential> best_exponential(double t, double tolerance,
                                                     const std::string& name) {
    const PetscInt ncv = fastest<PetscInt>({2, 3, 4, 6, 8, 12, 30}, [&](PetscInt size) {
      StockExponential trial(shell, t, tolerance, size);
      return seconds([&] { trial.apply(b_, y_); });
    });
    auto best = std::make_unique<StockExponential>(shell, t, tolerance, ncv);
    const Index before = product->products();
    best->apply(b_, y_);
    report(name + ".stock_ncv", ncv);
    report(name + ".stock_products", static_cast<double>(product->products() - before));
    return best;
  }

  std::shared_ptr<StockCirculant> product;
  Handle<Mat> shell;

 private:
  Complex a(Index k) const { return k == -n_ ? 0.0 : k < 0 ? row_[-k] : column_[k]; }

  template <class Column, class Map>
  std::shared_ptr<StockCirculant> planned(Index m, const std::string& name, Column c, Map h) {
    std::vector<std::shared_ptr<StockCirculant>> candidates;
    for (const unsigned effort : {FFTW_ESTIMATE, FFTW_MEASURE}) {
      report(name + (effort == FFTW_MEASURE ? "_measure" : "_estimate"), seconds([&] {
               candidates.push_back(std::make_shared<StockCirculant>(b_, m, effort));
               candidates.back()->set(c, h);
             }));
    }
    return fastest(candidates, [&](const auto& candidate) {
      candidate->apply(b_, y_);
      return std::min(seconds([&] { candidate->apply(b_, y_); }),
                      seconds([&] { candidate->apply(b_, y_); }));
    });
  }

  Index n_;
  Vec b_;
  Handle<Vec> y_;
  std::vector<Complex> column_, row_;
};

// This rank's share of a complex product's FFT work, as transforms of length 1024 that stay in
// cache.
class Limit {
 public:
  explicit Limit(Index n)
      : count_(8 * n / length / size_of(PETSC_COMM_WORLD)),
        in_(length, false),
        out_(length, false) {
    plan_ =
        fftw_plan_dft_1d(length, reinterpret_cast<fftw_complex*>(in_.data),
                         reinterpret_cast<fftw_complex*>(out_.data), FFTW_FORWARD, FFTW_MEASURE);
    set_zero(in_);
  }
  Limit(const Limit&) = delete;
  Limit& operator=(const Limit&) = delete;
  ~Limit() { fftw_destroy_plan(plan_); }

  void operator()() const {
    for (Index i = 0; i < count_; ++i) fftw_execute(plan_);
  }

 private:
  static constexpr int length = 1024;
  Index count_;
  LocalVector in_, out_;
  fftw_plan plan_;
};

void products() {
  const Limit limit(order());
  for (const auto& [name, symbol] : {std::pair{"complex", example_2}, {"real", example_3}}) {
    const Handle<Mat> A = toeplitz(order(), symbol);
    const Handle<Vec> x = random_vec(A), ours = vec_like(x), theirs = vec_like(x);
    if (symbol == example_2) check(VecScale(x, to_scalar({0.6, 0.8})));
    const Stock stock(A, x);
    const std::string prefix = std::string("product.") + name;
    race({{prefix + ".toepfun", [&] { check(MatMult(A, x, ours)); }},
          {prefix + ".stock", [&] { stock.product->apply(x, theirs); }},
          {prefix + ".limit", [&] { limit(); }}},
         3 * rounds(), 5);
    report(prefix + ".difference", relative_difference(ours, theirs));
  }
}

void actions() {
  for (const auto& [name, symbol] : {std::pair{"action.1", example_1}, {"action.2", example_2}}) {
    const std::string prefix = name;
    const Handle<Mat> A = toeplitz(order(), symbol), G = exponential(A);
    const Handle<Vec> b = random_vec(A), exact = vec_like(b), ours = vec_like(b),
                      theirs = vec_like(b);
    Stock stock(A, b);
    StockExponential(stock.shell, 1, 1e-15, 20).apply(b, exact);
    const auto peer = stock.best_exponential(1, accuracy, prefix);
    check(MatToeplitzFunctionSetTolerances(G, accuracy, PETSC_DEFAULT));
    check(MatToeplitzFunctionSetActionType(G, "iterative"));
    const Work action = [&] { check(MatMult(G, b, ours)); };
    report(prefix + ".products", static_cast<double>(products_in(A, action)));
    race({{prefix + ".toepfun", action}, {prefix + ".stock", [&] { peer->apply(b, theirs); }}},
         rounds());
    report(prefix + ".toepfun_error", relative_difference(ours, exact));
    report(prefix + ".stock_error", relative_difference(theirs, exact));
  }
}

// Example 1 by the default route, by the paper's method on both sides, and by MFN alone.
void solves() {
  const Handle<Mat> A = toeplitz(order(), example_1);
  const Handle<Vec> b = random_vec(A), x = vec_like(b), image = vec_like(b);
  Stock stock(A, b);
  // The action's error times the condition, 4400, has to stay below the residual's 1e-7.
  const auto action = stock.best_exponential(1, accuracy, "stock");
  const auto backwards = stock.best_exponential(-1, accuracy, "mfn");
  const auto inverse = stock.inverse_of_exp_of_circulant();
  const Handle<KSP> cg = stock_cg(shell_for(action.get(), b), inverse.get());
  const auto report_residual = [&](const std::string& name) {
    StockExponential(stock.shell, 1, 1e-15, 20).apply(x, image);
    report(name + ".residual", relative_difference(image, b));
  };

  std::map<std::string, Work> rivals{{"mfn", [&] { backwards->apply(b, x); }}};
  for (const std::string name : {"default", "cg"}) {
    const Handle<Mat> G = exponential(toeplitz(order(), example_1));
    std::shared_ptr<Solve> solver;
    // The first solve does part of the set-up.
    const double first = seconds([&] {
      solver = std::make_shared<Solve>(G, name == "cg" ? KSPCG : "");
      (*solver)(b, x);
    });
    rivals[name] = [&, solver] { (*solver)(b, x); };
    Index products = 0;
    report(name + ".setup", first - seconds([&] { products = products_in(G, rivals[name]); }));
    report(name + ".products", static_cast<double>(products));
    report_residual(name);
  }
  race(rivals, rounds());
  rivals["mfn"]();
  report_residual("mfn");
  race({{"stock", [&] { check(KSPSolve(cg, b, x)); }}}, 1);
  report_residual("stock");
}

void banded() {
  for (const auto& [name, symbol] : {std::pair{"banded.real_1", "2-2*cos(theta)"},
                                     {"banded.real_64", "cos(theta/2)^128+cos(64*theta)"},
                                     {"banded.complex_1", "sin(theta)"},
                                     {"banded.complex_64", "cos(theta/2)^128+sin(64*theta)"}}) {
    const Handle<Mat> A = toeplitz(order(), symbol), B = toeplitz(order(), symbol, "blocked");
    const Handle<Vec> x = random_vec(A), y = vec_like(x);
    race({{name + std::string(".banded"), [&] { check(MatMult(A, x, y)); }},
          {name + std::string(".blocked"), [&] { check(MatMult(B, x, y)); }}},
         3 * rounds(), 5);
  }
}

// Example 1 with no peer, for comparisons between runs on different n and rank counts.
void alone() {
  Handle<Mat> A, G;
  std::unique_ptr<Solve> solver;
  report("setup", seconds([&] {
           A = toeplitz(order(), example_1);
           G = exponential(A);
           solver = std::make_unique<Solve>(G, "");
         }));
  const Handle<Vec> b = random_vec(A), x = vec_like(b);
  const Handle<Mat> by_series = exponential(A);
  check(MatToeplitzFunctionSetActionType(by_series, "iterative"));
  check(MatToeplitzFunctionSetTolerances(by_series, accuracy, PETSC_DEFAULT));
  race({{"action", [&] { check(MatMult(by_series, b, x)); }}, {"solve", [&] { (*solver)(b, x); }}},
       rounds());
}

// A hundred right-hand sides for a covariance that no circulant fits, from its first column on,
// against products as an action makes them.
void many_sides() {
  constexpr int count = 100;
  const Handle<Mat> source = toeplitz(order(), "1", "blocked");
  check(MatToeplitzSetCoefficient(source, seasonal_covariance));
  const Handle<Vec> column = random_vec(source), x = vec_like(column);
  check(MatToeplitzGetVectors(source, column, nullptr));
  std::vector<Handle<Vec>> b(count);
  for (int j = 0; j < count; ++j) b[j] = random_vec(source, j);

  Toeplitz& T = *toeplitz_mat(source).one_level();
  const Borrowed u = T.borrow(true), v = T.borrow(true), w = T.borrow(true);
  for (const Span own : {Span(u), Span(v), Span(w)}) T.from_rows(span_of(ReadEntries(b[0])), own);
  const Work products = [&] {
    for (int j = 0; j < count; ++j) T.apply(u, v, {1, 0.5, 0.5, 1, w});
  };
  std::unique_ptr<Solve> solver;
  const Work solves = [&] {
    for (const Handle<Vec>& rhs : b) (*solver)(rhs, x);
  };
  const Work all = [&] {
    Handle<Mat> A;
    check(
        MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, static_cast<PetscInt>(order()), A.out()));
    check(MatToeplitzSetVectors(A, column, nullptr));
    solver = std::make_unique<Solve>(A, "");
    solves();
  };
  race({{"all", all}, {"further", solves}, {"products", products}}, rounds());
}

// What one default solve adds to a started program, b and x included.
void memory() {
  const double before = peak_bytes();
  report("seconds", seconds([&] {
           const Handle<Mat> A = toeplitz(order(), text_option("-symbol"));
           Handle<Mat> G;
           check(MatCreateToeplitzFunction(A, text_option("-function").c_str(), 1, G.out()));
           Solve(G, "")(random_vec(A), random_vec(A));
         }));
  const double added = peak_bytes() - before;
  report("total", global_sum(PETSC_COMM_WORLD, added));
  report("spread", global_max(PETSC_COMM_WORLD, added) / global_min(PETSC_COMM_WORLD, added));
}

}  // namespace
}  // namespace toepfun::bench

int main(int argc, char** argv) {
  using namespace toepfun::bench;
  return run(argc, argv,
             {{"products", products},
              {"actions", actions},
              {"solves", solves},
              {"banded", banded},
              {"many_sides", many_sides},
              {"alone", alone},
              {"memory", memory}});
}
