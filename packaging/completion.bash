# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Bash completion for tmsched. Commands, options and values all come from the command itself.

_tmsched_values() { # _tmsched_values COMMAND KIND
  "$1" list "$2" 2>/dev/null | awk '/^  [a-z]/ { print $1 }'
}

_tmsched() {
  local word=$2 previous=$3 command=${COMP_WORDS[1]} choices start='' i
  COMPREPLY=()
  for ((i = 2; i < COMP_CWORD; i++)); do
    [[ ${COMP_WORDS[i]} == -- ]] || continue
    if declare -F _command_offset >/dev/null; then _command_offset $((i + 1)); fi
    return 0
  done
  [[ $previous != = ]] || previous=${COMP_WORDS[COMP_CWORD - 2]}
  [[ $word != *,* ]] || start=${word%,*},

  if [[ $word == -* ]]; then
    ((COMP_CWORD > 1)) || command=
    choices=$("$1" ${command:+"$command"} --help 2>/dev/null |
      sed -nE 's/^  (-.,)?(--[a-z-]+).*/\2/p')
  elif ((COMP_CWORD == 1)); then
    choices=$("$1" --help | awk '/^  [a-z]/ { print $1 }')
  else
    case $command$previous in
      list*) choices='scheduler cm wait algorithm kernel preset workload' ;;
      *--scheduler | run-s | bench-s) choices=$(_tmsched_values "$1" scheduler) ;;
      *--workload | bench-w) choices=$(_tmsched_values "$1" workload) ;;
      *--cm | *--wait | *--algorithm | *--kernel | *--preset) choices=$(_tmsched_values "$1" "${previous#--}") ;;
      *--runtime | bench-r) choices='tmsched tmsched-itm libitm mutex' ;;
      *) return 0 ;;
    esac
  fi
  mapfile -t COMPREPLY < <(compgen -P "$start" -W "$choices" -- "${word##*,}")
}

complete -o default -F _tmsched tmsched
