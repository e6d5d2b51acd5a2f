// All of the decision stage's tests, looked up by the component that they speak of.
//
// Detector values come in this order: the total residual energy, the part of it that each component
// explains, then one stillness score for each of the last components, which are the sensors. The
// tests of fault shapes may be switched off. A test's level is 0 at rest, and it fires at 1.
#ifndef FDIKIT_COMPONENT_TESTS_HPP
#define FDIKIT_COMPONENT_TESTS_HPP

#include <cstddef>

#include "fdikit/decision/isolation.hpp"
#include "fdikit/detectors/detectors.hpp"
#include "fdikit/detectors/shape_tests.hpp"
#include "fdikit/numeric/vectors.hpp"

namespace fdikit {

template <typename Real>
struct ComponentTests {
  Detectors<Real> detectors;
  ShapeTests<Real> shapes;
  std::size_t detector_count;
  std::size_t components;

  [[nodiscard]] std::size_t first_stillness() const { return 1 + components; }
  [[nodiscard]] std::size_t stillness_of(std::size_t sensor) const {
    return detector_count + sensor - components;
  }
  [[nodiscard]] bool is_sensor(std::size_t component) const {
    return detector_count + component >= components + first_stillness();
  }
  [[nodiscard]] bool has_shapes() const { return shapes.config().components > 0; }

  [[nodiscard]] Real shape_level(std::size_t component) const {
    return has_shapes() ? shapes.levels()[component] : Real(0);
  }

  [[nodiscard]] Real own_level(std::size_t component) const {
    return larger(detectors.level(1 + component), shape_level(component));
  }

  // Whether the component has a test that is still far enough up to hold an event open.
  [[nodiscard]] bool is_up(int component) const {
    return component != kNoComponent &&
           own_level(static_cast<std::size_t>(component)) >= Detectors<Real>::kReleaseLevel;
  }

  [[nodiscard]] Real highest_level() const {
    Real highest = detectors.highest_level();
    for (std::size_t component = 0; component < components; ++component) {
      highest = larger(highest, ShapeTests<Real>::counted(shape_level(component)));
    }
    return smaller(highest, Real(1));
  }

  // Whether the component is a sensor whose stillness detector has fired.
  [[nodiscard]] bool is_still(std::size_t component) const {
    return is_sensor(component) && detectors.level(stillness_of(component)) >= 1;
  }

  [[nodiscard]] int only_still_sensor() const {
    int still = kNoComponent;
    for (std::size_t component = 0; component < components; ++component) {
      if (is_still(component)) {
        if (still != kNoComponent) {
          return kNoComponent;
        }
        still = static_cast<int>(component);
      }
    }
    return still;
  }
};

}  // namespace fdikit

#endif  // FDIKIT_COMPONENT_TESTS_HPP
