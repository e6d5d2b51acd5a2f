// Classifies by the nearest prototype, as learning vector quantisation does.
#ifndef FDIKIT_LVQ_HPP
#define FDIKIT_LVQ_HPP

#include <cstddef>

namespace fdikit {

constexpr int kUnknownClass = -1;

template <typename Real>
struct LvqConfig {
  std::size_t count;
  std::size_t features;
  const Real* weights;     // per feature, on its squared difference
  const Real* prototypes;  // [prototype][feature]
  const Real* classes;     // per prototype; may be kUnknownClass
  const Real* reaches;     // per prototype: the squared distance past which it does not answer

  template <typename Visit>
  constexpr void each_parameter(Visit& visit) {
    visit.size("count", count, visit.extent("prototypes", 0));
    visit.size("features", features, visit.extent("prototypes", 1));
    visit.array("weights", weights, {features});
    visit.array("prototypes", prototypes, {count, features});
    visit.array("classes", classes, {count});
    visit.array("reaches", reaches, {count});
  }
};

// There must be a prototype. `distance` receives the squared distance.
template <typename Real>
std::size_t nearest_prototype(const LvqConfig<Real>& config, const Real* features, Real& distance) {
  std::size_t nearest = 0;
  for (std::size_t index = 0; index < config.count; ++index) {
    Real total = 0;
    for (std::size_t feature = 0; feature < config.features; ++feature) {
      const Real difference =
          features[feature] - config.prototypes[index * config.features + feature];
      total += config.weights[feature] * difference * difference;
    }
    if (index == 0 || total < distance) {
      distance = total;
      nearest = index;
    }
  }
  return nearest;
}

template <typename Real>
int classify(const LvqConfig<Real>& config, const Real* features) {
  if (config.count == 0) {
    return kUnknownClass;
  }
  Real distance = 0;
  const std::size_t nearest = nearest_prototype(config, features, distance);
  return distance <= config.reaches[nearest] ? static_cast<int>(config.classes[nearest])
                                             : kUnknownClass;
}

}  // namespace fdikit

#endif  // FDIKIT_LVQ_HPP
