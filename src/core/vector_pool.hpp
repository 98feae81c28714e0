// Work vectors that are kept between uses, since fresh pages cost about as much as a product.
#pragma once

#include <algorithm>
#include <list>

#include "core/local_vector.hpp"

namespace toepfun {

// The pool never holds more vectors than were once in use together. A copy of a pool starts empty.
class VectorPool {
 public:
  VectorPool() = default;
  VectorPool(const VectorPool& /*other*/) {}
  VectorPool& operator=(const VectorPool&) = delete;

 private:
  friend class Borrowed;
  std::list<LocalVector> idle_;
};

// A work vector with undefined values, which its destructor returns to the pool.
class Borrowed : public Span {
 public:
  Borrowed(VectorPool& pool, Index count, bool real_values) : idle_(pool.idle_) {
    const auto fit = std::find_if(idle_.begin(), idle_.end(), [&](const LocalVector& field) {
      return field.size == count && field.real == real_values;
    });
    if (fit != idle_.end()) {
      mine_.splice(mine_.end(), idle_, fit);
    } else {
      if (!idle_.empty()) idle_.pop_front();
      mine_.emplace_back(count, real_values);
    }
    Span::operator=(mine_.front());
  }
  Borrowed(const Borrowed&) = delete;
  Borrowed& operator=(const Borrowed&) = delete;
  ~Borrowed() { idle_.splice(idle_.end(), mine_); }

 private:
  std::list<LocalVector>& idle_;
  std::list<LocalVector> mine_;
};

}  // namespace toepfun
