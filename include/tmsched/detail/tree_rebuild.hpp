// SPDX-License-Identifier: MIT
// Balancing for both trees. Not for direct use.
//
// A leaf that is too full or too empty is replaced, and with it its parent, and so on up for as
// long as the number of nodes changes. All that is built in private, and one store to a link, the
// last step, puts it in the tree.
#pragma once

#include <tmsched/detail/tree_nodes.hpp>

namespace tmsched::detail::tree {

// The outcome of redirecting a link to the rebuilt nodes.
enum class swing : uint8_t {
  done,
  lost,    // another thread has replaced the node
  frozen,  // the link can no longer change, so its own node must be replaced too
};

// `Access` is how a tree reads what others may change, such that it then stays as read:
//   node* child(node** link)
//   node* sibling(const path&, unsigned level, node** link)  null if the path is out of date
//   unsigned read(leaf&, entry* out)                         all entries; returns their number
//   unsigned read(leaf&, slot_set, entry* out)
//   swing redirect(node** link, node* from, node* to)
//   void adopt(node*) and void retire(node*)                 after a redirect that is done
//   key separator(const key&)          the key for the inner nodes that parts two new leaves
//   void drop_separator(const key&)    the one that parted two old leaves
template <class Layout, class Access>
class rebuild {
  using entry = typename Layout::entry;
  using inner = typename Layout::inner;
  using key = typename Layout::key_type;
  using leaf = typename Layout::leaf;

 public:
  rebuild(Access access, const typename Layout::path& way, const typename Layout::less_type& less)
      : access_(access), way_(way), less_(less), level_(way.depth) {}
  rebuild(const rebuild&) = delete;
  ~rebuild() {
    while (made_count_ != 0) std::free(made_[--made_count_]);
  }

  // Gives the leaf at the end of the path the entries in `kept`, and `added` unless that is null.
  // False, with the tree's contents unchanged, if another thread came first.
  bool replace_leaf(slot_set kept, const entry* added) {
    entry entries[capacity + least_fill];
    unsigned count = access_.read(way_.end(), kept, entries);
    if (added != nullptr) entries[count++] = *added;
    take_own_node();
    if (count < least_fill && level_ != 0) {
      node* const other = take_sibling();
      if (other == nullptr) return false;
      count += access_.read(*static_cast<leaf*>(other), entries + count);
      access_.drop_separator(way_.parent_of(level_).keys[first_ + 1]);
    }
    make_leaves(entries, count);
    return climb();
  }

 private:
  struct branch {
    key least;
    node* child;
  };

  bool climb() {
    for (;;) {
      if (level_ == 0 && piece_count_ == 2) {
        const branch both[] = {pieces_[0], pieces_[1]};
        make_inners(both, 2, both[0].child->height + 1);
      }
      if (piece_count_ == 1 && taken_ == 1) {
        const swing outcome =
            access_.redirect(way_.links[level_], way_.nodes[level_], pieces_[0].child);
        if (outcome == swing::lost) return false;
        if (outcome == swing::done) break;
      }
      if (!replace_parent()) return false;
    }
    for (unsigned i = std::exchange(made_count_, 0); i-- > 0;) access_.adopt(made_[i]);
    for (unsigned i = 0; i < old_count_; ++i) access_.retire(old_[i]);
    return true;
  }

  bool replace_parent() {
    inner& parent = way_.parent_of(level_);
    branch row[capacity + least_fill];
    unsigned count = read(parent, row);
    if (row[way_.index_of(level_)].child != way_.nodes[level_]) return false;
    count = splice_pieces(row, count);
    --level_;
    take_own_node();
    if (level_ == 0 && count == 1) return true;  // the one piece becomes the root
    if (count < least_fill && level_ != 0) {
      node* const other = take_sibling();
      if (other == nullptr) return false;
      const unsigned own = count;
      count += read(*static_cast<inner*>(other), row + own);
      if (first_ != way_.index_of(level_)) std::rotate(row, row + own, row + count);
    }
    make_inners(row, count, parent.height);
    return true;
  }

  unsigned read(inner& from, branch* out) {
    for (unsigned i = 0; i < from.size; ++i) {
      out[i] = {from.keys[i], access_.child(&from.children[i])};
    }
    return from.size;
  }

  unsigned splice_pieces(branch* row, unsigned count) const {
    branch* const place = row + first_;
    if (piece_count_ > taken_) std::copy_backward(place + 1, row + count, row + count + 1);
    if (piece_count_ < taken_) std::copy(place + 2, row + count, place + 1);
    place[0].child = pieces_[0].child;
    if (piece_count_ == 2) place[1] = pieces_[1];
    return count + piece_count_ - taken_;
  }

  void take_own_node() {
    old_[old_count_++] = way_.nodes[level_];
    first_ = level_ != 0 ? way_.index_of(level_) : 0;
    taken_ = 1;
  }

  node* take_sibling() {
    const unsigned index = first_ != 0 ? --first_ : 1;
    taken_ = 2;
    node** const link = &way_.parent_of(level_).children[index];
    return old_[old_count_++] = access_.sibling(way_, level_, link);
  }

  void make_leaves(entry* entries, unsigned count) {
    piece_count_ = 0;
    const unsigned left = count > fullest_new ? count / 2 : count;
    if (left != count) {
      std::nth_element(entries, entries + left, entries + count,
                       [&](const entry& a, const entry& b) { return less_(a.key, b.key); });
    }
    add_piece(key(), Layout::make_leaf(entries, left));
    if (left == count) return;
    const key least = access_.separator(entries[left].key);
    add_piece(least, Layout::make_leaf(entries + left, count - left));
  }

  void make_inners(const branch* row, unsigned count, uint32_t height) {
    piece_count_ = 0;
    const unsigned left = count > capacity ? count / 2 : count;
    add_inner(row, left, height);
    if (left != count) add_inner(row + left, count - left, height);
  }

  void add_inner(const branch* row, unsigned count, uint32_t height) {
    inner* const made = Layout::template allocate<inner>(height);
    made->size = count;
    for (unsigned i = 0; i < count; ++i) {
      made->keys[i] = row[i].least;
      made->children[i] = row[i].child;
    }
    add_piece(row[0].least, made);
  }

  void add_piece(const key& least, node* made) {
    made_[made_count_++] = made;
    pieces_[piece_count_++] = {least, made};
  }

  Access access_;
  const typename Layout::path& way_;
  const typename Layout::less_type& less_;

  // The pieces are to stand for `taken_` nodes at `level_`, from `first_` on in their parent.
  unsigned level_, first_ = 0, taken_ = 0, piece_count_ = 0;
  branch pieces_[2] = {};

  node* made_[2 * most_levels + 1];
  node* old_[2 * most_levels];
  unsigned made_count_ = 0, old_count_ = 0;
};

}  // namespace tmsched::detail::tree
