#include "precond/grid/blended_approximation.hpp"

#include <algorithm>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "precond/grid/block_inverse.hpp"
#include "precond/grid/coefficient_classes.hpp"

namespace toepfun {
namespace {

// B <- B^H B + damping^2, for each block.
void square_blocks(Span blocks, Index P, double damping) {
  std::vector<Complex> B(P * P);
  for (Index first = 0; first < blocks.size; first += P * P) {
    for (Index i = 0; i < P * P; ++i) B[i] = blocks[first + i];
    for (Index i = 0; i < P * P; ++i) {
      Complex sum = i % (P + 1) == 0 ? damping * damping : 0;
      for (Index k = 0; k < P; ++k) sum += std::conj(B[k * P + i / P]) * B[k * P + i % P];
      blocks.set(first + i, sum);
    }
  }
}

}  // namespace

class BlendedApproximation::Inverse final : public ApproximateInverse {
 public:
  Inverse(std::shared_ptr<BlendedApproximation> C, CoefficientClasses classes,
          const ScalarFunction& g, Power power)
      : C_(std::move(C)), classes_(std::move(classes)), real_(g.real) {
    for (const auto& term : C_->terms_) real_ = real_ && term->real();
    for (const FrozenCoefficients& frozen : classes_.frozen) {
      LocalVector blocks = frozen_blocks(frozen, C_->symbols_, P_);
      if (C_->damping_) square_blocks(blocks, P_, *C_->damping_);
      values = {};
      blocks =
          P_ > 1 ? invert_blocks(A_.comm(), std::move(blocks), P_, C_->hermitian_, g, power, values)
                 : invert_values(A_.comm(), blocks, C_->hermitian_, g, power, values);
      scale(blocks, 1 / transforms_.gain);
      inverses_.emplace_back(blocks, blocks.real || (real_ && transforms_.forward.real));
    }
    has_root = false;
    if (inverses_.size() > 1)
      details = format("blended from %zu frozen matrices", inverses_.size());
  }

  // x may be y.
  void apply(Span x, Span y) override {
    const bool real = x.real && transforms_.forward.real && inverses_[0].real;
    const Borrowed part(parts_, x.size, x.real);
    const auto count = static_cast<Index>(inverses_.size());
    if (count == 1) {
      select(x, classes_.before, 0, part);
      Index done = 0;
      for (const Span piece : transforms_.analyse(A_.entries(), part, {}, real)) {
        multiply_blocks(inverses_[0].part(done * P_, piece.size * P_), P_, piece);
        done += piece.size;
      }
      return transforms_.synthesise(A_.entries(), y, classes_.after);
    }
    const Borrowed spectrum(spectra_, inverses_[0].size, real);
    classes_.by_rows ? apply_by_rows(x, y, part, spectrum) : apply_by_columns(x, y, part, spectrum);
  }

  void multiply(Span x, Span y) override {
    const Borrowed own(parts_, A_.own_size(), real_ && on_all(A_.comm(), has_real_values(x)));
    A_.from_rows(x, own);
    apply(own, own);
    A_.to_rows(own, y);
  }

 private:
  // to = E_k diag(factors) from, where no factors stand for ones.
  void select(Span from, Span factors, std::size_t k, Span to) const {
    const bool all = inverses_.size() == 1;
    if (all && factors.size == 0) return copy(from, to);
    for (Index i = 0; i < to.size; ++i) {
      to.set(i, all || classes_.labels[i] == k ? factors.data[i] * from[i] : 0);
    }
  }

  // Calls visit(piece, index in the piece, index among this rank's frequencies).
  template <class Visit>
  static void for_each_frequency(const std::vector<Span>& pieces, Visit visit) {
    Index f = 0;
    for (const Span piece : pieces) {
      for (Index i = 0; i < piece.size; ++i) visit(piece, i, f++);
    }
  }

  void apply_by_columns(Span x, Span y, Span part, Span sum) {
    set_zero(sum);
    for (std::size_t k = 0; k < inverses_.size(); ++k) {
      select(x, classes_.before, k, part);
      const Span inverse = inverses_[k], to = sum;
      const bool last = k + 1 == inverses_.size();
      for_each_frequency(transforms_.analyse(A_.entries(), part, {}, sum.real),
                         [=](Span piece, Index i, Index f) {
                           const Complex value = to[f] + inverse[f] * piece[i];
                           last ? piece.set(i, value) : to.set(f, value);
                         });
    }
    transforms_.synthesise(A_.entries(), y, {});
  }

  void apply_by_rows(Span x, Span y, Span part, Span spectrum) {
    const std::vector<Span> pieces = transforms_.analyse(A_.entries(), x, {}, spectrum.real);
    for_each_frequency(pieces, [=](Span piece, Index i, Index f) { spectrum.set(f, piece[i]); });
    for (std::size_t k = 0; k < inverses_.size(); ++k) {
      transforms_.box.wait_for_pieces();
      for_each_frequency(pieces, [=, inverse = Span(inverses_[k])](Span piece, Index i, Index f) {
        piece.set(i, inverse[f] * spectrum[f]);
      });
      transforms_.synthesise(A_.entries(), part, classes_.after);
      for (Index i = 0; i < y.size; ++i) {
        if (classes_.labels[i] == k) y.set(i, part[i]);
      }
    }
  }

  std::shared_ptr<BlendedApproximation> C_;
  GridOperator& A_ = *C_->terms_.front();
  FastTransforms& transforms_ = C_->first_->transforms();
  Index P_ = A_.entries().a.shape.block;
  CoefficientClasses classes_;
  std::vector<LocalVector> inverses_;  // the blocks of each class
  bool real_;
  VectorPool parts_, spectra_;
};

BlendedApproximation::BlendedApproximation(GridTerms terms, bool hermitian, const std::string& type,
                                           std::optional<double> damping)
    : terms_(std::move(terms)),
      hermitian_(hermitian),
      damping_(damping),
      first_(terms_.front()->unblended(type)),
      symbols_{first_->blocks()} {
  for (std::size_t i = 1; i < terms_.size(); ++i) {
    const GridApproximation term(terms_[i], type);
    symbols_.push_back(others_.emplace_back(term.blocks(), term.blocks().real));
  }
}

// With a single term and class, GridApproximation does better, since it also balances L against R.
std::unique_ptr<ApproximateInverse> BlendedApproximation::invert(const ScalarFunction& g,
                                                                 Power power) {
  const LoggedEvent event("CirculantSetUp");
  const bool linear = g.affine && g.affine->slope != 0.0 && !damping_;
  const std::optional<Complex> shift =
      linear ? std::optional(g.affine->offset / g.affine->slope) : std::nullopt;
  CoefficientClasses classes =
      classify_coefficients(terms_, symbols_, shift, hermitian_ || power != Power::inverse);
  if (terms_.size() == 1 && classes.frozen.size() == 1 && !damping_)
    return first_->invert(g, power);
  return std::make_unique<Inverse>(shared_from_this(), std::move(classes), g, power);
}

}  // namespace toepfun
