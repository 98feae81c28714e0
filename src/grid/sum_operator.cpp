#include "grid/sum_operator.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "dense/vectors.hpp"
#include "grid/diffusion_bound.hpp"
#include "grid/field_of_values.hpp"
#include "grid/one_level.hpp"
#include "grid/parts.hpp"
#include "grid/shared_transforms.hpp"

namespace toepfun {
namespace {

bool is_same_factor(const ToeplitzFactor& S, const ToeplitzFactor& T) {
  if (entries_in(S) || entries_in(T)) return entries_in(S) == entries_in(T);
  const auto &first = std::get<SourcedCoefficients>(S).a.parts,
             &second = std::get<SourcedCoefficients>(T).a.parts;
  return std::equal(first.begin(), first.end(), second.begin(), second.end(),
                    [](const Coefficients::Part& x, const Coefficients::Part& y) {
                      return std::tie(x.p, x.q, x.odd, x.values, x.factor) ==
                             std::tie(y.p, y.q, y.odd, y.values, y.factor);
                    });
}

// Collective. The c for which y, or its conjugate, is c x to rounding.
std::optional<Complex> ratio_of(MPI_Comm comm, const CellValues& y, const CellValues& x,
                                bool conjugated) {
  if (!x || !y) return x || y ? std::nullopt : std::optional<Complex>(1);
  const LocalVector unit(*x, false), other(*y, false);
  if (conjugated) conjugate(other);
  const double size = norm_of(comm, unit);
  divide(unit, size);
  Complex c = 0;
  for (int pass = 0; pass < 2; ++pass) {  // The second removes the rounding of a long sum.
    const Complex step = dot(comm, unit, other);
    add_scaled(other, -step, unit);
    c += step;
  }
  bool equal = true;
  for (Index i = 0; equal && i < other.size; ++i)
    equal = magnitude(other[i]) <= 8 * epsilon * magnitude((*y)[i]);
  return on_all(comm, equal) ? std::optional(c / size) : std::nullopt;
}

// Collective. Whether one term is the transpose of the other, or the conjugate of that.
bool are_mirrored(const GridEntries& A, const GridEntries& B, bool conjugated) {
  const std::optional<Complex> l = ratio_of(A.box.comm(), B.right, A.left, conjugated),
                               r = ratio_of(A.box.comm(), B.left, A.right, conjugated);
  if (!l || !r) return false;
  const Coefficients negated = with_values_changed(transposed(B.a), [&](Span values) {
    if (conjugated) conjugate(values);
    scale(values, -*l * *r);
  });
  const auto norm = [&](const Coefficients& a) {
    double sum = 0;
    for (const Coefficients::Part& part : a.parts) sum += norm_of(A.box.comm(), *part.values);
    return sum;
  };
  return norm(sum_of(A.a, negated)) <= 8 * epsilon * norm(A.a);
}

// Collective. Whether each term mirrors itself or a partner.
bool is_mirrored(GridTerms terms, bool conjugated) {
  if (const CellValues& D = terms[0]->entries().diagonal; conjugated && D && !D->real) return false;
  while (!terms.empty()) {
    const std::shared_ptr<GridOperator> last = terms.back();
    terms.pop_back();
    if (conjugated ? last->hermitian() : last->symmetric()) continue;
    const auto partner = std::find_if(terms.begin(), terms.end(), [&](const auto& other) {
      return are_mirrored(last->entries(), other->entries(), conjugated);
    });
    if (partner == terms.end()) return false;
    terms.erase(partner);
  }
  return true;
}

std::shared_ptr<KernelWorkspace> with_same_kernels(const KernelWorkspace& outer) {
  auto inner = std::make_shared<KernelWorkspace>();
  inner->kernel = outer.kernel;
  inner->shared_memory = outer.shared_memory;
  return inner;
}

}  // namespace

std::shared_ptr<KeptKernel> kernel_for(const std::vector<std::shared_ptr<KeptKernel>>& known,
                                       const ToeplitzFactor& T, const KernelWorkspace& workspace) {
  const auto found = std::find_if(known.begin(), known.end(), [&](const auto& kept) {
    return kept->name == workspace.kernel && kept->shared_memory == workspace.shared_memory &&
           is_same_factor(kept->T, T);
  });
  return found != known.end() ? *found
                              : std::make_shared<KeptKernel>(
                                    KeptKernel{T, workspace.kernel, workspace.shared_memory});
}

GridTerms operators_of_terms(MatrixDefinition& A,
                             const std::shared_ptr<KernelWorkspace>& workspace) {
  const auto known = std::exchange(A.kernels, {});
  GridTerms terms;
  for (const MatrixDefinition::Term& term : A.terms) {
    const MatrixDefinition one{
        A.shape, A.map, A.mask, terms.empty() ? A.diagonal : nullptr, {term}};
    terms.push_back(std::make_shared<GridOperator>(
        std::make_shared<const GridEntries>(grid_entries(one)), A.map, workspace));
    A.kernels.push_back(kernel_for(known, term.T.value(), *workspace));
    terms.back()->keep_kernel_in({A.kernels.back(), &A.kernels.back()->kernel});
  }
  return terms;
}

LocalVector diagonal_in_rows(const GridTerms& terms) {
  const GridOperator& first = *terms.front();
  const LocalVector box(first.entries().box.local_size(), false);
  set_zero(box);
  for (const auto& term : terms)
    add_scaled(box, 1, LocalVector(diagonal_of(term->entries()), false));
  LocalVector rows(first.layout().local_size(), false);
  first.map().to_rows(box, rows);
  return rows;
}

OperatorOfTerms::OperatorOfTerms(MatrixDefinition& A, std::shared_ptr<KernelWorkspace> workspace)
    : workspace_(std::move(workspace)),
      terms_(operators_of_terms(A, with_same_kernels(*workspace_))) {}

void OperatorOfTerms::row_product(Span x, Span y) {
  const bool real_route = real() && (x.real || on_all(comm(), has_real_values(x)));
  const Borrowed v = borrow(real_route), w = borrow(real_route);
  from_rows(x, v);
  own_product(v, w, {});
  to_rows(w, y);
}

SumOperator::SumOperator(MatrixDefinition& A, const std::shared_ptr<KernelWorkspace>& workspace)
    : OperatorOfTerms(A, workspace),
      definition_(A),
      real_(
          std::all_of(terms_.begin(), terms_.end(), [](const auto& term) { return term->real(); })),
      hermitian_(is_mirrored(terms_, true)),
      symmetric_(real_ ? hermitian_ : is_mirrored(terms_, false)) {}

void SumOperator::own_product(Span x, Span y, const Update& update) {
  if (!shared_) shared_ = SharedTransforms::of(terms_);
  if (*shared_) return (*shared_)->apply(x, y, update);
  first().apply(x, y, update);
  for (std::size_t i = 1; i < terms_.size(); ++i) terms_[i]->apply(x, y, {update.alpha, 0, 1});
}

const Enclosure& SumOperator::enclosure() {
  if (enclosure_) return *enclosure_;
  std::vector<Enclosure> parts;
  std::vector<const GridEntries*> entries;
  for (const auto& term : terms_) {
    parts.push_back(enclose(term->entries(), term->kernel()));
    entries.push_back(&term->entries());
  }
  const auto support = [&](Complex direction) {
    double sum = 0;
    for (const Enclosure& part : parts) sum += part.growth(std::conj(direction));
    return sum;
  };
  return enclosure_.emplace(with_diffusion_bound({support, hermitian_}, *this, entries));
}

std::shared_ptr<Operator> SumOperator::transposed() {
  if (symmetric_) return shared_from_this();
  if (!transposed_) {
    MatrixDefinition B = toepfun::transposed(definition_);
    transposed_ = std::make_shared<SumOperator>(B, workspace_);
    transposed_->is_transpose_ = true;
  }
  return transposed_;
}

// Terms may cancel, so the errors of the entries are relative to the terms' norms.
WholeMatrix SumOperator::whole_matrix(bool /*balanced*/) {
  WholeMatrix sum = first().whole_matrix(false);
  if (sum.M.real != real_) sum.M = LocalVector(sum.M, real_);
  for (std::size_t i = 1; i < terms_.size(); ++i) {
    const WholeMatrix term = terms_[i]->whole_matrix(false);
    for (std::size_t j = 0; j < sum.rough.size(); ++j) {
      const Index place = static_cast<Index>(j) * (sum.order + 1);
      const double entry = sum.order > 0 ? std::abs(term.M[place]) : 0;
      sum.rough[j] = std::hypot(sum.rough[j], term.rough[j], std::sqrt(entry));
    }
    for (Index j = 0; j < sum.M.size; ++j) sum.M.set(j, sum.M[j] + term.M[j]);
  }
  return sum;
}

void SumOperator::view(PetscViewer viewer) {
  std::string sources;
  for (const auto& term : terms_)
    sources += (sources.empty() ? "" : ", plus ") + term->entries().source;
  view_operator(*this, viewer, sources,
                {"a sum of " + std::to_string(terms_.size()) + " terms L T R, on a grid of " +
                 to_text(first().map().shape().sides) + " cells"});
}

}  // namespace toepfun
