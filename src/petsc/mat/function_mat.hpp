// The MatShell for G = g(tA).
#pragma once

#include <toepfun/mat.h>

#include "action/action.hpp"
#include "core/compat.hpp"
#include "petsc/mat/operator_mat.hpp"

namespace toepfun {

// The context of that shell. Every function that computes is collective.
class FunctionMat {
 public:
  static Handle<Mat> create(Mat A, ScalarFunction g, Complex t);
  FunctionMat(const FunctionMat&) = delete;
  FunctionMat& operator=(const FunctionMat&) = delete;
  ~FunctionMat();

  Mat operator_handle() const { return A_; }
  std::shared_ptr<Operator> argument() const { return operator_mat(A_).get(); }

  // z -> slope g(t z) + offset, so that G is this function of A.
  const ScalarFunction& function() const { return function_; }
  std::string formula() const;

  const ActionSettings& settings() const { return settings_; }
  void set_settings(const ActionSettings& settings);
  void set_rtol(std::optional<double> rtol) { rtol_ = rtol; }
  void map_values(Affine map);
  Handle<Mat> duplicate() const;
  void assign(const FunctionMat& X);
  void add(Complex factor, const FunctionMat& X);  // throws unless the sum is of the same form
  Action& action();

  // The method of the last product, or else the first that will be tried.
  MethodName method() { return last_scale_method_.name ? last_scale_method_ : action().method(); }

  // A caller that judges the errors itself sets the goal. A product then fails only if its method
  // does not finish.
  void set_goal(std::optional<Goal> goal) { goal_ = goal; }
  Goal default_goal() const;

  // A failure flags y. `transposed` and `conjugated` ask for G^T and, with both, G^H.
  void multiply(Vec x, Vec y, bool transposed = false, bool conjugated = false);
  void multiply_columns(Mat X, Mat Y);
  void multiply_scales(const std::vector<Complex>& scales, Vec x, const std::vector<Vec>& y);

  const Outcome& outcome() const { return outcome_; }
  const std::string& message() const { return message_; }

  void set_from_options(OptionItems items);
  void view(PetscViewer viewer);

 private:
  using SharedFunction = std::shared_ptr<const ScalarFunction>;
  static Handle<Mat> create(Mat A, SharedFunction g, Complex t);
  FunctionMat(Mat A, SharedFunction g, Complex t);
  void follow();
  void stop_following();
  ScalarFunction function_for(Complex t) const;
  void refresh();
  void record(const std::vector<Outcome>& outcomes, const std::vector<Vec>& results);

  Mat shell_ = nullptr;
  Handle<Mat> A_;
  SharedFunction g_;
  Complex t_;
  Affine outer_{1, 0};
  ScalarFunction function_;
  ActionSettings settings_;
  std::optional<double> rtol_;
  std::optional<Goal> goal_;
  std::optional<Action> action_, transposed_action_;
  MethodName last_scale_method_;  // if the last products were for many scales
  Outcome outcome_;
  std::string message_;
};

// Collective. A shell that owns `self`, unless this throws.
Handle<Mat> create_function_shell(FunctionMat* self, const Layout& layout);

// Null unless G is such a shell.
FunctionMat* find_function_mat(Mat G);

// Throws unless G is such a shell.
FunctionMat& function_mat(Mat G);

// Throws if g has complex values that this PETSc cannot hold.
void require_representable(const ScalarFunction& g);

}  // namespace toepfun
