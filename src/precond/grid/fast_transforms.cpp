#include "precond/grid/fast_transforms.hpp"

namespace toepfun {
namespace {

// Follows the runs that the mask keeps through the box, from its start.
class KeptRuns {
 public:
  explicit KeptRuns(const std::vector<Range>& runs) : run_(runs.begin()), end_(runs.end()) {}

  // Calls visit(values, own index) for the kept values of the next part of the box.
  template <class Visit>
  void within(Index first, Span part, Visit visit) {
    const Range all{first, first + part.size};
    for (; run_ != end_ && run_->first < all.end; ++run_) {
      const Range both = overlap(*run_, all);
      visit(part.part(both.first - first, both.size()), own_);
      own_ += both.size();
      if (run_->end > all.end) break;
    }
  }

 private:
  std::vector<Range>::const_iterator run_, end_;
  Index own_ = 0;
};

void copy_scaled(Span from, Span to, Span factors, Index own) {
  if (factors.size == 0) return copy(from, to);
  for (Index i = 0; i < from.size; ++i) to.set(i, factors[own + i] * from[i]);
}

}  // namespace

void FastTransforms::prepare(const Shape& shape, bool sines) {
  std::vector<LineMap> there, back;
  for (const Index side : shape.sides) {
    there.push_back(sines ? sine_map(side) : fourier_map(side, false));
    back.push_back(fourier_map(side, true));
    gain *= sines ? static_cast<double>(side + 1) / 2 : static_cast<double>(side);
  }
  forward = box.prepare(there);
  if (!sines) backward = box.prepare(back);
}

std::vector<Span> FastTransforms::analyse(const GridEntries& A, Span x, Span factors, bool real) {
  KeptRuns runs(A.kept);
  return box.forward(forward, A.a.shape.block, real, [&](Index first, Span chunk) {
    if (A.masked) set_zero(chunk);
    runs.within(first, chunk, [&](Span kept, Index own) {
      copy_scaled(x.part(own, kept.size), kept, factors, own);
    });
  });
}

void FastTransforms::synthesise(const GridEntries& A, Span y, Span factors) {
  KeptRuns runs(A.kept);
  box.backward(backward ? *backward : forward, [&](Index first, Span chunk) {
    runs.within(first, chunk, [&](Span kept, Index own) {
      copy_scaled(kept, y.part(own, kept.size), factors, own);
    });
  });
}

void multiply_blocks(Span blocks, Index order, Span x) {
  if (order == 1 && blocks.real && x.real) {
    for (Index i = 0; i < x.size; ++i) x.data[i] *= blocks.data[i];
    return;
  }
  if (order == 1) {
    for (Index i = 0; i < x.size; ++i) x.set(i, blocks[i] * x[i]);
    return;
  }
  std::vector<Complex> old(order);
  for (Index first = 0; first < x.size; first += order) {
    for (Index q = 0; q < order; ++q) old[q] = x[first + q];
    for (Index row = first; row < first + order; ++row) {
      Complex sum = 0;
      for (Index q = 0; q < order; ++q) sum += blocks[row * order + q] * old[q];
      x.set(row, sum);
    }
  }
}

}  // namespace toepfun
