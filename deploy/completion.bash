# shellcheck shell=bash
# Completes the verbs and flags of interlock and interlockd, by asking their --help.

_interlock() {
  local program=${1/#\~\//$HOME/} current=$2 previous=$3 help verbs word flag
  help=$("$program" --help 2>/dev/null) || return
  verbs=$(sed -nE '/^Subcommands:/,/^$/s/^  ([a-z][a-z-]*).*/\1/p' <<<"$help")
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    if [[ -n $word ]] && grep -qxF -- "$word" <<<"$verbs"; then
      help+=$'\n'$("$program" "$word" --help 2>/dev/null)
      verbs=
      break
    fi
  done

  # With no reply, the shell offers file names.
  local words=$verbs takes_value='^  [^ ]+ [A-Z]{2}' choices='\{([^}]*)\}'
  if [[ $previous =~ ^--?[a-z][a-z0-9-]*$ ]]; then
    flag=$(grep -m1 -E -- "^  (-.,)?${previous}[ ,]" <<<"$help")
    [[ ! $flag =~ $takes_value ]] || words=
    [[ ! $flag =~ $choices ]] || words=${BASH_REMATCH[1]//,/ }
  fi
  [[ $current != -* ]] || words=$(sed -nE 's/^  (-.,)?(--[a-z0-9-]+).*/\2/p' <<<"$help" | sort -u)
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current" || true)
}

complete -o default -F _interlock interlock interlockd
