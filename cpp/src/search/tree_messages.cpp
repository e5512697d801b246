#include "search/tree_messages.hpp"

#include <utility>

namespace barrier_ot::detail {
namespace {

Index opposite(Index arc) {
  return arc % 2 == 0 ? arc + 1 : arc - 1;
}

}  // namespace

TreeMessages::TreeMessages(const std::vector<Index>& sizes, std::span<const Branch> branches,
                           Carry carry)
    : carry_(std::move(carry)),
      arcs_into_(sizes.size()),
      messages_(2 * branches.size()),
      is_current_(messages_.size()) {
  for (const auto& [parent, child, pair] : branches) {
    for (const Arc arc : {Arc{parent, child, pair}, Arc{child, parent, pair}}) {
      arcs_into_[arc.to].push_back(std::ssize(arcs_));
      arcs_.push_back(arc);
    }
  }
  for (const Index size : sizes) own_.emplace_back(Vector::Zero(size));
}

void TreeMessages::set(Index axis, const Eigen::Ref<const Vector>& own) {
  if (own == own_[axis]) return;
  own_[axis] = own;
  // Each entry is an axis that has news, and the arc by which that came.
  std::vector<std::pair<Index, Index>> changed{{axis, -1}};
  while (!changed.empty()) {
    const auto [from, cause] = changed.back();
    changed.pop_back();
    for (const Index back : arcs_into_[from]) {
      if (back == cause || !is_current_[opposite(back)]) continue;
      is_current_[opposite(back)] = false;
      changed.emplace_back(arcs_[back].from, opposite(back));
    }
  }
}

Vector TreeMessages::add_messages(Index axis, Index left_out, Vector sum) const {
  checkpoint(operations_per_move * real(sum.size() * std::ssize(arcs_into_[axis])));
  for (const Index arc : arcs_into_[axis]) {
    if (arc != left_out) sum += messages_[arc];
  }
  return sum;
}

void TreeMessages::update_messages_to(Index axis) {
  std::vector<Index> outdated;
  const auto list_arcs_into = [&](Index to, Index left_out) {
    for (const Index arc : arcs_into_[to]) {
      if (arc != left_out && !is_current_[arc]) outdated.push_back(arc);
    }
  };
  list_arcs_into(axis, -1);
  for (Index done = 0; done < std::ssize(outdated); ++done)
    list_arcs_into(arcs_[outdated[done]].from, opposite(outdated[done]));
  for (; !outdated.empty(); outdated.pop_back()) {
    const Index arc = outdated.back();
    const Index from = arcs_[arc].from;
    messages_[arc] = carry_(arc, add_messages(from, opposite(arc), own_[from]));
    is_current_[arc] = true;
  }
}

Vector TreeMessages::incoming(Index axis) {
  update_messages_to(axis);
  return add_messages(axis, -1, Vector::Zero(own_[axis].size()));
}

Vector TreeMessages::source(Index arc) {
  const Index from = arcs_[arc].from;
  update_messages_to(from);
  return add_messages(from, opposite(arc), own_[from]);
}

}  // namespace barrier_ot::detail
