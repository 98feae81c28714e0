// Products on grids against FFTW-MPI's padded transform, in one process. Usage:
//   mpirun -n 2 bench_grids product -shape 128x128x128 [-block 3] [-rounds R]
// With -peer 0 toepfun runs alone, and then takes -lags K and -kernel NAME.
#include <fftw3-mpi.h>

#include <memory>

#include "grid_problem.hpp"

namespace toepfun::bench {
namespace {

// What a user of FFTW-MPI would write: the transform of the array padded to twice its sides, real
// for real data, planned with FFTW_MEASURE and with its output transposed. The vectors lie in the
// padded array's slabs already, and each of the distinct entries of a block is stored once.
class StockGrid {
 public:
  explicit StockGrid(const Shape& shape) : shape_(shape), real_(shape.block == 1) {
    fftw_mpi_init();
    for (const Index side : shape.sides) m_.push_back(2 * side);
    std::vector<ptrdiff_t> kept = m_;
    if (real_) kept.back() = m_.back() / 2 + 1;
    ptrdiff_t planes = 0, first = 0, columns = 0, unused = 0;
    const int d = shape.levels();
    const Index room = fftw_mpi_local_size_transposed(d, kept.data(), PETSC_COMM_WORLD, &planes,
                                                      &first, &columns, &unused);
    planes_ = {first, first + planes};
    frequencies_ = columns * m_[0] * (d == 3 ? kept[2] : 1);
    row_ = real_ ? 2 * kept.back() : kept.back();
    own_ = Layout(PETSC_COMM_WORLD, overlap(planes_, {0, shape.sides[0]}).size() * shape.plane());
    for (Index p = 0; p < shape.block; ++p) work_.emplace_back(room, false);
    double* x = work_[0].data;
    const unsigned there = FFTW_MEASURE | FFTW_MPI_TRANSPOSED_OUT;
    const unsigned back = FFTW_MEASURE | FFTW_MPI_TRANSPOSED_IN;
    MPI_Comm comm = PETSC_COMM_WORLD;
    forward_ = real_ ? fftw_mpi_plan_dft_r2c(d, m_.data(), x, z(0), comm, there)
                     : fftw_mpi_plan_dft(d, m_.data(), z(0), z(0), comm, FFTW_FORWARD, there);
    backward_ = real_ ? fftw_mpi_plan_dft_c2r(d, m_.data(), z(0), x, comm, back)
                      : fftw_mpi_plan_dft(d, m_.data(), z(0), z(0), comm, FFTW_BACKWARD, back);
    for (Index p = 0; p < shape.block; ++p) {
      for (Index q = 0; q <= p; ++q) add_spectrum(p, q);
    }
  }
  StockGrid(const StockGrid&) = delete;
  StockGrid& operator=(const StockGrid&) = delete;
  ~StockGrid() {
    fftw_destroy_plan(forward_);
    fftw_destroy_plan(backward_);
  }

  const Layout& layout() const { return own_; }

  void apply(Span x, Span y) {
    if (real_) {
      move<double>(x, false);
      fftw_execute(forward_);
      const double* lambda = spectra_[0].data;
      for (Index k = 0; k < frequencies_; ++k) work_[0].complex_data()[k] *= lambda[k];
      fftw_execute(backward_);
      return move<double>(y, true);
    }
    move<Complex>(x, false);
    for (Index p = 0; p < 3; ++p) fftw_mpi_execute_dft(forward_, z(p), z(p));
    multiply_blocks();
    for (Index p = 0; p < 3; ++p) fftw_mpi_execute_dft(backward_, z(p), z(p));
    move<Complex>(y, true);
  }

 private:
  fftw_complex* z(Index p) const { return reinterpret_cast<fftw_complex*>(work_[p].data); }
  Index rows_in_plane() const { return shape_.levels() == 3 ? m_[1] : 1; }

  void add_spectrum(Index p, Index q) {
    const Span padded{work_[0].data, 0, real_};
    const auto lag = [&](int l, Index j) { return j <= m_[l] / 2 ? j : j - m_[l]; };
    double order = 1;
    for (const ptrdiff_t side : m_) order *= static_cast<double>(side);
    const int last = shape_.levels() - 1;
    for (Index i = 0; i < planes_.size() * rows_in_plane(); ++i) {
      std::array<Index, 3> k{lag(0, planes_.first + i / rows_in_plane()),
                             lag(1, i % rows_in_plane()), 0};
      for (Index j = 0; j < m_[last]; ++j) {
        k[last] = lag(last, j);
        padded.set(i * row_ + j, coefficient(k, shape_.block, p, q) / order);
      }
    }
    fftw_execute(forward_);
    spectra_.emplace_back(work_[0].part(0, frequencies_), real_);
  }

  // From a vector to the padded arrays, or back.
  template <class Value>
  void move(Span vector, bool back) const {
    const Index P = shape_.block, side = shape_.sides.back();
    auto* values = reinterpret_cast<Value*>(vector.data);
    for (Index i = 0; i < planes_.size() * rows_in_plane(); ++i) {
      const bool inside = planes_.first + i / rows_in_plane() < shape_.sides[0] &&
                          i % rows_in_plane() < shape_.sides[1];
      for (Index p = 0; p < P; ++p) {
        Value* row = reinterpret_cast<Value*>(work_[p].data) + i * row_;
        for (Index j = 0; inside && j < side; ++j) {
          (back ? values[j * P + p] : row[j]) = back ? row[j] : values[j * P + p];
        }
        if (!back) std::fill(row + (inside ? side : 0), row + row_, Value{});
      }
      if (inside) values += side * P;
    }
  }

  // Written out, since the compiler's product of complex numbers checks for NaN.
  void multiply_blocks() const {
    const auto times = [](Complex a, Complex b) {
      return Complex(a.real() * b.real() - a.imag() * b.imag(),
                     a.real() * b.imag() + a.imag() * b.real());
    };
    std::array<const Complex*, 6> G{};
    for (int i = 0; i < 6; ++i) G[i] = spectra_[i].complex_data();
    Complex *u = work_[0].complex_data(), *v = work_[1].complex_data();
    Complex* w = work_[2].complex_data();
    for (Index k = 0; k < frequencies_; ++k) {
      const Complex a = u[k], b = v[k], c = w[k];
      u[k] = times(G[0][k], a) + times(G[1][k], b) + times(G[3][k], c);
      v[k] = times(G[1][k], a) + times(G[2][k], b) + times(G[4][k], c);
      w[k] = times(G[3][k], a) + times(G[4][k], b) + times(G[5][k], c);
    }
  }

  Shape shape_;
  bool real_;
  std::vector<ptrdiff_t> m_;
  Range planes_;
  Index frequencies_ = 0, row_ = 0;
  Layout own_;
  std::vector<LocalVector> work_, spectra_;
  fftw_plan forward_, backward_;
};

void product() {
  const Shape shape = shape_option();
  const Coefficients a = grid_coefficients(shape, option("-lags", 0));
  const Layout box = slab_layout(PETSC_COMM_WORLD, shape);
  const LocalVector x = random_local_vector(box, shape.block == 1), y(x, x.real);
  const double before = peak_bytes();
  std::unique_ptr<Kernel> kernel;
  report("setup", seconds([&] {
           kernel = make_grid_kernel(a, text_option("-kernel", "blocked"), box.ranks());
         }));
  std::map<std::string, Work> rivals{{"toepfun", [&] { kernel->apply(x, y, {}); }}};
  rivals["toepfun"]();
  report("bytes", global_sum(box.comm(), peak_bytes() - before) / static_cast<double>(box.n()));
  if (option("-peer", 1) == 0) return race(rivals, option("-rounds", 5), 3);

  std::unique_ptr<StockGrid> stock;
  report("stock.setup", seconds([&] { stock = std::make_unique<StockGrid>(shape); }));
  const LocalVector u(stock->layout().local_size(), x.real), v(u.size, x.real),
      theirs(x.size, x.real);
  redistribute(box, x, stock->layout(), u);
  rivals["stock"] = [&] { stock->apply(u, v); };
  race(rivals, option("-rounds", 5), x.real ? 3 : 1);
  redistribute(stock->layout(), v, box, theirs);
  add_scaled(theirs, -1, y);
  report("difference", norm_of(box.comm(), theirs) / norm_of(box.comm(), y));
}

}  // namespace
}  // namespace toepfun::bench

int main(int argc, char** argv) {
  return toepfun::bench::run(argc, argv, {{"product", toepfun::bench::product}});
}
