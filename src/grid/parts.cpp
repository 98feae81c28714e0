#include "grid/parts.hpp"

#include <algorithm>
#include <bitset>
#include <map>

#include "core/parallel.hpp"
#include "toeplitz/rounding.hpp"

namespace toepfun {
namespace {

using Part = Coefficients::Part;

template <class Parts>
auto find_part(Parts& parts, Index p, Index q, unsigned odd) {
  return std::find_if(parts.begin(), parts.end(), [&](const Part& part) {
    return part.p == p && part.q == q && part.odd == odd;
  });
}

// Whether c T equals its transpose, or the conjugate of that.
bool mirrors_itself(const Coefficients& a, Complex c, bool conjugated) {
  const Coefficients mirrored = transposed(a);
  return equal_to_rounding(a.layout.comm(), [&](auto visit) {
    for (const Part& image : mirrored.parts) {
      const auto part = find_part(a.parts, image.p, image.q, image.odd);
      const bool paired = part != a.parts.end();
      for (Index i = 0; i < image.values->size; ++i) {
        const Complex theirs = image.factor * c * (*image.values)[i];
        visit(conjugated ? std::conj(theirs) : theirs,
              paired ? part->factor * c * (*part->values)[i] : 0);
      }
    }
  });
}

// Collective. A part's values times its factor, padded with zeros to the lags of `wider`.
LocalVector padded_values(const Coefficients& a, const Part& part, const Coefficients& wider) {
  const std::vector<Index>&from = a.lags.sides, &to = wider.lags.sides;
  const Index planes = a.layout.local_size() / a.lags.plane(), run = from.size() > 2 ? from[2] : 1;
  const LocalVector spread(planes * wider.lags.plane(), false);
  set_zero(spread);
  for (Index i = 0; i < part.values->size; ++i) {
    const Index within = i % a.lags.plane();
    const Index place = within / run * (from.size() > 2 ? to[2] : 1) + within % run;
    spread.set(i / a.lags.plane() * wider.lags.plane() + place, part.factor * (*part.values)[i]);
  }
  LocalVector result(wider.layout.local_size(), false);
  redistribute(Layout(wider.layout.comm(), spread.size), spread, wider.layout, result);
  return result;
}

}  // namespace

std::shared_ptr<const LocalVector> shared_values(MPI_Comm comm, LocalVector values) {
  if (!values.real && on_all(comm, has_real_values(values))) values = LocalVector(values, true);
  return std::make_shared<const LocalVector>(std::move(values));
}

Coefficients with_values_changed(Coefficients a, const std::function<void(Span)>& change) {
  std::map<std::shared_ptr<const LocalVector>, std::shared_ptr<const LocalVector>> changed;
  for (Part& part : a.parts) {
    auto& next = changed[part.values];
    if (!next) {
      LocalVector values(*part.values, false);
      change(values);
      next = shared_values(a.layout.comm(), std::move(values));
    }
    part.values = next;
  }
  return a;
}

Coefficients shifted(Coefficients a, Complex offset) {
  for (Index p = 0; p < a.shape.block && offset != 0.0; ++p) {
    LocalVector values(a.layout.local_size(), false);
    set_zero(values);
    if (const auto part = find_part(a.parts, p, p, 0); part != a.parts.end()) {
      copy(*part->values, values);
      scale(values, part->factor);
      a.parts.erase(part);
    }
    if (a.layout.rank() == 0) values.set(0, values[0] + offset);
    a.parts.push_back({p, p, 0, shared_values(a.layout.comm(), std::move(values))});
  }
  return a;
}

Coefficients sum_of(const Coefficients& a, const Coefficients& b) {
  const MPI_Comm comm = a.layout.comm();
  Coefficients sum{a.shape, a.lags, {}, {}};
  for (int l = 0; l < a.lags.levels(); ++l)
    sum.lags.sides[l] = std::max(a.lags.sides[l], b.lags.sides[l]);
  sum.layout = slab_layout(comm, sum.lags);
  std::map<std::tuple<Index, Index, unsigned>, LocalVector> values;
  for (const Coefficients* term : {&a, &b}) {
    for (const Part& part : term->parts) {
      LocalVector padded = padded_values(*term, part, sum);
      const auto [place, is_new] = values.try_emplace({part.p, part.q, part.odd});
      if (!is_new) add_scaled(padded, 1, place->second);
      place->second = std::move(padded);
    }
  }
  for (auto& [key, part] : values) {
    const auto [p, q, odd] = key;
    if (norm_of(comm, part) > 0)
      sum.parts.push_back({p, q, odd, shared_values(comm, std::move(part))});
  }
  return sum;
}

double factor_in(const Coefficients::Part& part, unsigned negative) {
  return std::bitset<most_levels>(part.odd & negative).count() % 2 == 1 ? -part.factor
                                                                        : part.factor;
}

bool is_even(const Coefficients& a) {
  return std::all_of(a.parts.begin(), a.parts.end(),
                     [](const Part& part) { return part.odd == 0; });
}

Coefficients transposed(Coefficients a) {
  for (Part& part : a.parts) {
    std::swap(part.p, part.q);
    part.factor = factor_in(part, ~0U);
  }
  return a;
}

bool is_symmetric(const Coefficients& a) { return mirrors_itself(a, 1, false); }

bool is_hermitian(const Coefficients& a, Complex c) { return mirrors_itself(a, c, true); }

std::vector<Complex> central_entries(const Coefficients& a) {
  std::vector<Complex> entries(a.shape.block);
  for (const Part& part : a.parts) {
    if (part.p == part.q && part.odd == 0)
      entries[part.p] = part.factor * leading_rows(a.layout, *part.values, 1).front();
  }
  return entries;
}

}  // namespace toepfun
