// SPDX-License-Identifier: MIT
#pragma once

#include <utility>

#include "tools/workloads/transact.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

// A set of positive keys as a singly linked list.
class sorted_list {
 public:
  explicit sorted_list(uint32_t /*expected_keys*/ = 0) {}
  sorted_list(const sorted_list&) = delete;
  sorted_list& operator=(const sorted_list&) = delete;
  ~sorted_list() {
    while (head_ != nullptr) release(std::exchange(head_, head_->next));
  }

  bool contains(access& t, long key) { return find(t, key).matches; }

  bool insert(access& t, long key) {
    const place at = find(t, key);
    if (at.matches) return false;
    t.store(at.link, t.make<node>(node{key, at.next}));
    return true;
  }

  bool remove(access& t, long key) {
    const place at = find(t, key);
    if (!at.matches) return false;
    t.store(at.link, t.load(&at.next->next));
    t.destroy(at.next);
    return true;
  }

  long checked_key_sum() const {
    long sum = 0;
    for (const node* at = head_; at != nullptr; at = at->next) {
      expect(at->next == nullptr || at->key < at->next->key, "the list is sorted");
      sum += at->key;
    }
    return sum;
  }

 private:
  struct node {
    long key;
    node* next;
  };
  // The link to the first node whose key is not less than the one sought.
  struct place {
    node** link;
    node* next;
    bool matches;
  };

  place find(access& t, long key) {
    node** link = &head_;
    for (node* next = t.load(link); next != nullptr; next = t.load(link)) {
      const long found = t.load(&next->key);
      if (found >= key) return {link, next, found == key};
      link = &next->next;
    }
    return {link, nullptr, false};
  }

  node* head_ = nullptr;
};

}  // namespace tmsched::tools
