// SPDX-License-Identifier: MIT
#pragma once

#include <climits>

#include "tools/workloads/transact.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

// A set of positive keys. Leaves are null pointers, as a shared sentinel would be a false conflict,
// and a colour is stored only where it changes.
class red_black_tree {
 public:
  explicit red_black_tree(uint32_t /*expected_keys*/ = 0) {}
  red_black_tree(const red_black_tree&) = delete;
  red_black_tree& operator=(const red_black_tree&) = delete;
  ~red_black_tree() { release_all(root_); }

  bool contains(access& t, long key) { return find(t, key) != nullptr; }

  bool insert(access& t, long key) {
    node* parent = nullptr;
    node** link = &root_;
    for (node* at = t.load(link); at != nullptr; at = t.load(link)) {
      const long found = t.load(&at->key);
      if (found == key) return false;
      parent = at;
      link = &at->child[key > found];
    }
    node* added = t.make<node>(node{key, {nullptr, nullptr}, parent, red});
    t.store(link, added);
    mend_double_red(t, added);
    return true;
  }

  bool remove(access& t, long key) {
    node* gone = find(t, key);
    if (gone == nullptr) return false;
    if (t.load(&gone->child[0]) != nullptr && t.load(&gone->child[1]) != nullptr) {
      node* holder = gone;
      for (node* at = t.load(&holder->child[1]); at != nullptr; at = t.load(&at->child[0])) {
        gone = at;
      }
      t.store(&holder->key, t.load(&gone->key));
    }
    node* heir = t.load(&gone->child[t.load(&gone->child[0]) == nullptr]);
    if (heir != nullptr) {
      t.store(&heir->colour, black);  // an only child is red, and its parent black
    } else if (!is_red(t, gone)) {
      mend_missing_black(t, gone);
    }
    replace(t, gone, heir);
    t.destroy(gone);
    return true;
  }

  long checked_key_sum() const {
    long sum = 0;
    checked_black_height(root_, nullptr, 0, LONG_MAX, sum);
    return sum;
  }

 private:
  static constexpr long red = 0;
  static constexpr long black = 1;
  struct node {
    long key;
    node* child[2];
    node* parent;
    long colour;
  };

  node* find(access& t, long key) {
    node* at = t.load(&root_);
    while (at != nullptr) {
      const long found = t.load(&at->key);
      if (found == key) break;
      at = t.load(&at->child[key > found]);
    }
    return at;
  }

  static bool is_red(access& t, node* at) { return at != nullptr && t.load(&at->colour) == red; }
  static int side_of(access& t, node* parent, node* at) { return t.load(&parent->child[1]) == at; }

  // Hangs `heir` where `old` hangs.
  void replace(access& t, node* old, node* heir) {
    node* parent = t.load(&old->parent);
    t.store(parent != nullptr ? &parent->child[side_of(t, parent, old)] : &root_, heir);
    if (heir != nullptr) t.store(&heir->parent, parent);
  }

  // Moves `top` down to the given side; its other child takes its place.
  void rotate(access& t, node* top, int side) {
    node* riser = t.load(&top->child[1 - side]);
    node* middle = t.load(&riser->child[side]);
    t.store(&top->child[1 - side], middle);
    if (middle != nullptr) t.store(&middle->parent, top);
    replace(t, top, riser);
    t.store(&riser->child[side], top);
    t.store(&top->parent, riser);
  }

  void mend_double_red(access& t, node* at) {
    for (node* parent = t.load(&at->parent); is_red(t, parent); parent = t.load(&at->parent)) {
      node* grandparent = t.load(&parent->parent);
      if (grandparent == nullptr) return t.store(&parent->colour, black);
      const int side = side_of(t, grandparent, parent);
      node* uncle = t.load(&grandparent->child[1 - side]);
      t.store(&grandparent->colour, red);
      if (!is_red(t, uncle)) {
        if (side_of(t, parent, at) != side) {
          rotate(t, parent, side);
          parent = at;
        }
        t.store(&parent->colour, black);
        return rotate(t, grandparent, 1 - side);
      }
      t.store(&parent->colour, black);
      t.store(&uncle->colour, black);
      at = grandparent;
    }
  }

  // Paths through `at` are about to have one black node too few.
  void mend_missing_black(access& t, node* at) {
    for (node* parent = t.load(&at->parent); parent != nullptr; parent = t.load(&at->parent)) {
      const int side = side_of(t, parent, at);
      node* sibling = t.load(&parent->child[1 - side]);
      if (is_red(t, sibling)) {
        t.store(&sibling->colour, black);
        t.store(&parent->colour, red);
        rotate(t, parent, side);
        sibling = t.load(&parent->child[1 - side]);
      }
      if (borrow_from(t, sibling, parent, side)) return;
      t.store(&sibling->colour, red);
      if (is_red(t, parent)) return t.store(&parent->colour, black);
      at = parent;
    }
  }

  // Gives the parent's `side` another black node, if the black sibling has a red child to spare.
  bool borrow_from(access& t, node* sibling, node* parent, int side) {
    node* far = t.load(&sibling->child[1 - side]);
    if (is_red(t, far)) {
      t.store(&far->colour, black);
    } else {
      node* near = t.load(&sibling->child[side]);
      if (!is_red(t, near)) return false;
      rotate(t, sibling, 1 - side);
      sibling = near;
    }
    t.store(&sibling->colour, t.load(&parent->colour));
    t.store(&parent->colour, black);
    rotate(t, parent, side);
    return true;
  }

  static long checked_black_height(const node* at, const node* parent, long above, long below,
                                   long& sum) {
    if (at == nullptr) return 0;
    expect(at->parent == parent, "children point to their parent");
    expect(above < at->key && at->key < below, "the tree is ordered");
    expect(at->colour == black || parent == nullptr || parent->colour == black,
           "no red node has a red child");
    sum += at->key;
    const long height = checked_black_height(at->child[0], at, above, at->key, sum);
    expect(checked_black_height(at->child[1], at, at->key, below, sum) == height,
           "all paths have the same number of black nodes");
    return height + (at->colour == black ? 1 : 0);
  }

  static void release_all(node* at) {
    if (at == nullptr) return;
    release_all(at->child[0]);
    release_all(at->child[1]);
    release(at);
  }

  node* root_ = nullptr;
};

}  // namespace tmsched::tools
