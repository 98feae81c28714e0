// The distributed Toeplitz matrix: fixed entries, and what is derived from them on first use.
#pragma once

#include <memory>
#include <string_view>

#include "core/field_pool.hpp"
#include "toeplitz/enclosure.hpp"
#include "toeplitz/entries.hpp"

namespace toepfun {

// What outlasts a change of entries: settings, plans and hooks.
struct Workspace {
  std::string kernel = "auto";
  bool shared_memory = true;
  std::shared_ptr<FftKernel> fft;
  FieldPool vectors;
  Index products = 0;
  std::function<void(Index)> monitor;
  std::function<bool()> stop;  // collective
};

// The same name as a string literal. Throws unless it names a kernel or is "auto".
std::string_view known_kernel(const std::string& name);

// Whatever is not const is collective.
class Toeplitz {
 public:
  Toeplitz(std::shared_ptr<const Entries> entries, std::shared_ptr<Workspace> workspace)
      : entries_(std::move(entries)), workspace_(std::move(workspace)) {}

  const Entries& entries() const { return *entries_; }
  const Layout& layout() const { return entries_->layout; }
  MPI_Comm comm() const { return layout().comm(); }
  Index n() const { return layout().n(); }
  bool real() const { return entries_->column.real; }
  bool hermitian() const { return entries_->hermitian; }
  bool diagonal() const { return entries_->lower == 0 && entries_->upper == 0; }
  bool triangular() const { return entries_->lower == 0 || entries_->upper == 0; }
  std::string_view kernel_name() const;  // of a string literal
  Workspace& workspace() const { return *workspace_; }

  int sharing() const;  // how many ranks of a node a kernel may join in shared memory

  Convolution& convolution();
  const std::shared_ptr<FftKernel>& fft_kernel();  // for circulants, also where A is banded
  const Enclosure& enclosure();

  // A work vector in the kernel's layout.
  Borrowed borrow(bool real) { return {workspace_->vectors, convolution().own_size(), real}; }

  // The convolution's apply and multiply, counted and monitored.
  void apply(Span x, Span y, const Update& update = {});
  void multiply(Span x, Span y, Affine map = {1, 0});  // with map.slope A + map.offset

  // Whether a long computation should give up.
  bool asked_to_stop() const { return workspace_->stop && workspace_->stop(); }

 private:
  Band band() const;
  void count_product();

  std::shared_ptr<const Entries> entries_;
  std::shared_ptr<Workspace> workspace_;
  std::unique_ptr<Convolution> convolution_;
  std::optional<Enclosure> enclosure_;
};

// y = M^T x or M^H x from the product with M, for a Toeplitz matrix or any function of one: these
// have M^T = J M J, where J reverses the order of the rows.
void multiply_transposed(const Layout& layout, const std::function<void(Span, Span)>& multiply,
                         bool conjugated, Span x, Span y);

}  // namespace toepfun
