// An action like the driver's, to be built with pybind11 2.10. It crashes under NumPy 2.
#include <pybind11/eigen.h>

#include <cmath>

using Joints = Eigen::Matrix<double, 9, 1>;

struct Action {
  Joints torque, position, position_kp, position_kd;
};

PYBIND11_MODULE(old_bindings, module) {
  namespace py = pybind11;
  const Joints zero = Joints::Zero(), unset = Joints::Constant(NAN);
  py::class_<Action>(module, "Action")
      .def(py::init([unset](Joints torque, Joints position) {
             return Action{torque, position, unset, unset};
           }),
           py::arg("torque") = zero, py::arg("position") = unset)
      .def_readwrite("torque", &Action::torque)
      .def_readwrite("position", &Action::position)
      .def_readwrite("position_kp", &Action::position_kp)
      .def_readwrite("position_kd", &Action::position_kd);
}
