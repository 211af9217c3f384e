# SPDX-License-Identifier: MIT
# Usage: awk -f from-header.awk -v header=tmsched/stm.h -v version=1.1.0 -v out=DIRECTORY FILE
# Makes a manual page of a public C header, and a link to it for each function and function-like
# macro. The page of <tmsched/stm.h> is tmsched-stm.h(3). Any POSIX awk will do.
#
# | in the header                             | on the page                                   |
# |-------------------------------------------|-----------------------------------------------|
# | the first sentence                        | the summary, which apropos searches           |
# | a comment, and the declarations below it  | those declarations, with the comment below    |
# | a comment above a blank line              | a paragraph                                   |
# | a comment after a member or a constant    | its description                               |
# | `text`                                    | italics                                       |
# | a comment's line that starts with -EXXX:  | an entry in a list of errors                  |
# | a comment's indented line                 | an example; but a prototype counts as         |
# |                                           | declared, for what is declared under detail/  |
#
# Bodies of functions and macros are left out, and so is whatever is named tmsched_detail_*.

function emit(line) { body = body line "\n" }

function replaced(text, old, new,    result, at) {
  while ((at = index(text, old)) > 0) {
    result = result substr(text, 1, at - 1) new
    text = substr(text, at + length(old))
  }
  return result text
}

function literal(text) {
  return "\\&" replaced(replaced(replaced(text, "\\", "\\e"), "-", "\\-"), "'", "\\(aq")
}

function prose(text) {
  text = literal(text)
  while (match(text, /`[^`]*`/)) {
    text = substr(text, 1, RSTART - 1) "\\fI" substr(text, RSTART + 1, RLENGTH - 2) "\\fP" \
           substr(text, RSTART + RLENGTH)
  }
  return text
}

function emit_comment(text,    lines, count, i, line, is_example, in_example) {
  count = split(text, lines, "\n")
  for (i = 1; i < count; i++) {
    line = lines[i]
    is_example = line ~ /^  /
    if (is_example != in_example) emit(is_example ? ".EX" : ".EE")
    in_example = is_example
    if (is_example) {
      emit(literal(line))
    } else if (line == "") {
      emit(".PP")
    } else if (match(line, /^-E[A-Z]+: /)) {
      emit(".TP 12\n.B " literal(substr(line, 1, RLENGTH - 2)))
      emit(prose(substr(line, RLENGTH + 1)))
    } else {
      emit(prose(line))
    }
  }
  if (in_example) emit(".EE")
}

# One declaration, with a hanging indent in case the terminal is too narrow for it.
function hanging(declaration) {
  return ".in +4n\n.ti -4n\n\\fB" literal(declaration) "\\fP\n.in -4n"
}

# Writes the declarations and the comment that have gathered.
function end_entry() {
  if (declarations != "") {
    emit(".PP\n" declarations ".RS 4")
    emit_comment(comment)
    emit(".RE")
  } else if (comment != "") {
    emit(".PP")
    emit_comment(comment)
  }
  declarations = comment = ""
}

function declare(declaration, remark,    name) {
  gsub(/ +/, " ", declaration)
  sub(/^ /, "", declaration)
  sub(/ $/, "", declaration)
  if (declaration ~ /tmsched_detail_/) return
  if (!depth && declaration !~ /^typedef/ && match(declaration, /[A-Za-z_0-9]+\(/)) {
    name = substr(declaration, RSTART, RLENGTH - 1)
    names[++name_count] = name
    synopsis = synopsis hanging(declaration) "\n"
  }
  if (remark != "") end_entry()
  declarations = declarations hanging(declaration) "\n"
  if (remark != "") {
    comment = remark "\n"
    end_entry()
  }
}

/SPDX-License-Identifier/ { next }
skip_until != "" {
  if ($0 ~ skip_until) skip_until = ""
  next
}
/^#ifdef __cplusplus/ {
  skip_until = "^#endif"
  next
}
/^#ifdef / || (/^#endif/ && in_condition) {
  in_condition = !in_condition
  declare($0)
  next
}

/^ *\/\// {
  sub(/^ *\/\/ ?/, "")
  if (!in_comment) end_entry()
  in_comment = 1
  if (summary == "" || summary_goes_on) {
    summary_goes_on = !match($0, /[.:]$|\. /)
    summary = summary (summary == "" ? "" : " ") (summary_goes_on ? $0 : substr($0, 1, RSTART - 1))
  }
  if ($0 ~ /^  [a-z]+\*? [a-z_]+\(.*\);$/) declare($0)
  else comment = comment $0 "\n"
  next
}
{ in_comment = 0 }

/^$/ || /^#(ifndef|include|endif)/ || /^#define [A-Z_]+_H$/ {
  end_entry()
  next
}

{
  remark = ""
  if (match($0, / +\/\/ /)) {
    remark = substr($0, RSTART + RLENGTH)
    $0 = substr($0, 1, RSTART - 1)
  }
}

/^#define / {
  if (/\\$/) skip_until = "[^\\\\]$"
  declare(match($0, /^#define [A-Z_]+\([^)]*\)/) ? substr($0, 1, RLENGTH) : $0, remark)
  next
}

/(struct|union|enum)[a-z_ ]* [{]$/ {
  declare($0)
  end_entry()
  emit(".RS 4")
  depth++
  next
}

/^ *[}]/ {
  end_entry()
  emit(".RE")
  declare($0)
  end_entry()
  depth--
  next
}

# A declaration may take several lines. An enumerator takes one.
{
  unfinished = unfinished " " $0
  if (/[{]$/) {
    sub(/ [{]$/, ";", unfinished)
    skip_until = "^[}]"
  } else if (!/;$/ && !(depth && /=/)) {
    next
  }
  declare(unfinished, remark)
  unfinished = ""
}

END {
  if (unfinished != "" || depth || skip_until != "" || !name_count) {
    print FILENAME ": cannot make a manual page of this header" | "cat >&2"
    exit 1
  }
  end_entry()
  page = replaced(replaced(header, "tmsched/tmsched", "tmsched"), "/", "-")
  title = page
  for (i = 1; i <= name_count; i++) {
    title = title ", " names[i]
    file = out "/" names[i] ".3"
    print ".so man3/" page ".3" > file
    close(file)
  }
  file = out "/" page ".3"
  print ".\\\" Made from <" header ">. Edit the comments there." > file
  print ".TH " page " 3 \"\" \"tmsched " version "\"\n.nr HY 0\n.nh\n.ad l" > file
  print ".SH NAME\n" replaced(title, "-", "\\-") " \\- " summary > file
  print ".SH SYNOPSIS\n.B #include <" header ">\n.PP\n" synopsis ".PP" > file
  print "Compile with the flags of\n.BR \"pkg\\-config \\-\\-cflags \\-\\-libs " \
        (header ~ /tinystm/ ? "tmsched\\-tinystm" : "tmsched") "\" ." > file
  print ".SH DESCRIPTION\n" body ".SH SEE ALSO\n.BR tmsched (1),\n.BR tmsched (3)" > file
}
